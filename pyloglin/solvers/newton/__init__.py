"""The general solver: Fisher scoring and Newton's method, from several starts."""
