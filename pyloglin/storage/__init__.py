"""The file format of `save` and `load`, which pickles carry too. docs/saving.md defines it."""
