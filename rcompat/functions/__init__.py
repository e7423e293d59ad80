"""Functions with R's names, arguments and defaults, which run natively and need no R."""
