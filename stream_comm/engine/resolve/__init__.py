"""The re-solve: from a frozen graph and its cover to a better cover. Start at `stages.py`."""
