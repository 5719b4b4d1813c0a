"""The scores by which the engine decides: description length, resolution and overlap."""
