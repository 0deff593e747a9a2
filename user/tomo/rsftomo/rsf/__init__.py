"""The RSF format: headers, streams and key=value parameters."""
