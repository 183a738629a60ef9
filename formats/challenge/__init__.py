"""A challenge's folder, and the entries submitted to it."""
