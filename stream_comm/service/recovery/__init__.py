"""Saving the service, and getting back to where it stood."""
