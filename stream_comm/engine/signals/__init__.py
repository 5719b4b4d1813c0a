"""Signals: a node that strays, and a community whose traffic surges or lulls.

They watch the stream beside the live cover, and never change it.
"""
