"""Any Pyomo model to values and duals. Knows nothing of grids."""
