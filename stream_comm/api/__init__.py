"""The Python API: `Engine`, `timeline`, `read`, `detect`, `evaluate`, and their input forms."""
