"""Community detection algorithms, one a module."""
