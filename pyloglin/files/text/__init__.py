"""Sheets of text, from delimited files or workbooks: their header, records and labels."""
