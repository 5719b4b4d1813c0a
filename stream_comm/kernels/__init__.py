"""The algorithms that the engine and the published methods share."""
