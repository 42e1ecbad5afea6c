"""Each family of methods, laid out for curves that have the same rows."""
