"""Marks a student's Pyomo model. Start with `marking.py`. The package above lists the steps in order."""
