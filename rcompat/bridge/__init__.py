"""Running R, and passing values to and from it."""
