"""The journal, which makes output exactly-once. `steps.py` explains the idea."""
