"""The R engine. The R functions that it calls are in rcompat/r."""
