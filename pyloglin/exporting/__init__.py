"""Results as documents and as data files."""
