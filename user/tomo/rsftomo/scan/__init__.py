"""The zone scan and its page."""
