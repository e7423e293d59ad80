"""Complex samples: their designs, their tables, and the variance of their totals."""
