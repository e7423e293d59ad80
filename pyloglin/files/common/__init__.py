"""What every format needs: bytes, encodings, column names, numerals and the reading options."""
