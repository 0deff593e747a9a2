"""The zone scan's local web page: its server, and what the two say to each other."""
