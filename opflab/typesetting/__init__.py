"""A Pyomo model as maths to read."""
