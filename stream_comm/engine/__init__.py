"""Batches in, changes out: no I/O, clock or threads."""
