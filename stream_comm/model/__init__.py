"""The scores and tests by which the engine decides, and their tuned numbers."""
