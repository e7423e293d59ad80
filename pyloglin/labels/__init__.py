"""The labels of levels: what they say about their order, and how to name one."""
