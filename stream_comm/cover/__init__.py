"""Covers and partitions as data structures, and the operations on them that need no model."""
