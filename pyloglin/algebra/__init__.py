"""What a model is made of: families, links and the algebra of terms. Arrays only."""
