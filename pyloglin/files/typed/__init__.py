"""Formats whose columns have types: Parquet, Feather, Stata, SPSS and SAS."""
