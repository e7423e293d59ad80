"""The R engine. Each module has its R half in rcompat/r."""
