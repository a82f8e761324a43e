"""Solves a model that has a great many rows, by writing only those that turn out to be needed.

`rounds.py` has the loop. Whether an answer is final is decided by rows that the builder itself has written, so an
edited limit is honoured: `flows.py` does that for a PTDF model, and `contingencies.py` for a security-constrained one.
"""
