"""One adapter for each kind of specification, with its R half in rcompat/r."""
