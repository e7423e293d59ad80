"""Work on several fits: comparisons of models, of estimators and of engines."""
