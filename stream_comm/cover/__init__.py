"""Covers and partitions as data: their forms, and what is done to them without any model."""
