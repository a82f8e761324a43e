"""Tries a solver on a problem whose answer is known."""

import time

import numpy as np
import pyomo.environ as pyo

from opflab.errors import SolveError
from opflab.solvers.problem import Settings, Solve
from opflab.solvers.pyomo_interface.read import read_model


def fault_of(solve: Solve) -> str:
    """What goes wrong, or nothing."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.floor = pyo.Constraint(expr=m.x >= 3)
    m.square = pyo.Objective(expr=m.x**2)
    try:
        answer = solve(read_model(m).problem, Settings(deadline=time.monotonic() + 30))
    except SolveError as error:
        return str(error)
    is_right = np.allclose([*answer.x, *answer.duals], [3, 6], atol=1e-4)
    return "" if is_right else "It gives a wrong answer to a test problem."
