"""State on disk: the checkpoint format, and the folder that holds checkpoints."""
