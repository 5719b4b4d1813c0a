"""From a kernel's Python source to machine code that runs without Numba."""
