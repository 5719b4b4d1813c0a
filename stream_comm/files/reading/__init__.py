"""Reading events, seeds and covers from files. Start at `formats.py`."""
