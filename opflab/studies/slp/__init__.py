"""Sequential linear programming (SLP)."""
