"""Large files, read in parts while equal rows are merged."""
