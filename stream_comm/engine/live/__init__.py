"""The live step, which keeps the cover current batch by batch, and its state."""
