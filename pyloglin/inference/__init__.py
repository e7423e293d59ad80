"""Standard errors, intervals and tests, for any kind of model."""
