"""Tools that know nothing of communities: arrays, the kernel compiler, errors and files."""
