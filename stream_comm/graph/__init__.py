"""Node ids, the changing graph, its time window, and frozen snapshots."""
