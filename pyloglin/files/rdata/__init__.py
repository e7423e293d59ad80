"""R's tables and data frames, and the .rds and .RData files that hold them."""
