"""Generated graphs and streams whose communities are known."""
