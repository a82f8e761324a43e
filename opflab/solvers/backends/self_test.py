"""Tests a solver on a problem whose answer is known: minimise x² with x >= 3, where the dual is 6."""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from opflab.errors import SolveError
from opflab.solvers.problem import Problem
from opflab.solvers.settings import Settings, Solve


def fault_of(solve: Solve) -> str:
    """What goes wrong, or nothing."""
    one = sparse.csr_array([[1.0]])
    infinity = np.array([np.inf])
    problem = Problem.linear(one, np.array([3.0]), infinity, -infinity, infinity)
    square = replace(problem.objective, quadratic=one, left=np.array([0]), right=np.array([0]))
    try:
        answer = solve(replace(problem, objective=square), Settings(deadline=time.monotonic() + 30))
    except SolveError as error:
        return str(error)
    is_right = np.allclose([*answer.x, *answer.duals], [3, 6], atol=1e-4)
    return "" if is_right else "It gives a wrong answer to a test problem."
