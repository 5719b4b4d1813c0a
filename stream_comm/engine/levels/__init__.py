"""Communities within communities: the levels above and below the homes."""
