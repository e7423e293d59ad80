"""Everything that knows R: the rpy2 engine, conversions and R-style functions."""
