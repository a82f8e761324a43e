"""A solved schedule, as tables over its periods."""
