"""A folder for each kind of model: its function, specification, fit and own solver."""
