"""A solved model, as tables."""
