"""Why a model has no solution, and the smallest relaxation that restores feasibility.

`diagnosis.py` explains a model of one period, and `schedules.py` a schedule. They look for two things:

- A proof that there is no solution: `proof.py`, and `counting.py` for a schedule.
- The limits that must be relaxed (`limit_changes.py`): those of a network in `least_violation.py`, its equations in
  `broken_equations.py` if no limit helps, and the constraints of any other Pyomo model in `any_model.py`.
"""
