"""Layered and gridded earth models, and the splines that update them."""
