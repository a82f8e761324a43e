"""The network's equations in numpy: admittances, matrices, Newton's method and the check. Knows nothing of Pyomo."""
