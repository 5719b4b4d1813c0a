"""Files as events, seeds and covers. Start at `formats.py`."""
