"""The published methods that `detect` runs. The engine uses nothing from here."""
