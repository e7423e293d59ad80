"""Tables of text, and their layout for a terminal, a notebook and a manuscript."""
