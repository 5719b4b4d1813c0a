"""What a Python program uses: `Engine`, `detect` and `evaluate`, and the values that they take."""
