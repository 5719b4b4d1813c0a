"""Follow the overlapping communities of a changing graph."""
