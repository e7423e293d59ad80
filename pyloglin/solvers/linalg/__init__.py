"""The linear algebra of the solvers' steps."""
