"""The network: its tables, their validation, and the part of it that is in service. Knows nothing of Pyomo."""
