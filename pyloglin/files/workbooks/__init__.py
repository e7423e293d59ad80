"""Excel and OpenDocument workbooks, read as sheets of text."""
