"""Batches of events as columns, and the parsing of JSON and Python values into them."""
