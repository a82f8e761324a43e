"""A first basis for the simplex method, known as a crash basis, in which every free variable is already basic.

In a DC-OPF those are the angles and the flows. The method then starts from a power flow, and needs about one step for
each generator that moves and each line that is congested. From its usual start, it needs one for each bus.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from opflab.solvers.problem import Problem

LEAST_FREE = 100  # with fewer, there is nothing to gain
STATUSES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic])


def crash_basis(problem: Problem) -> Any:
    """None unless it is a large linear program. Each free variable takes the place of one equation that it is in."""
    free = np.flatnonzero(np.isinf(problem.lower) & np.isinf(problem.upper))
    if len(free) < LEAST_FREE or problem.objective.degree > 1 or problem.is_integer.any():
        return None
    equations = np.flatnonzero(problem.row_lower == problem.row_upper)
    partners = sparse.csgraph.maximum_bipartite_matching(problem.rows.linear[equations][:, free], "column")
    rows, columns = np.ones(len(problem.row_lower), dtype=int), np.zeros(len(problem.lower), dtype=int)
    rows[equations[partners >= 0]], columns[free[partners[partners >= 0]]] = 0, 1
    basis = highspy.HighsBasis()
    basis.row_status, basis.col_status = STATUSES[rows].tolist(), STATUSES[columns].tolist()
    basis.alien = True  # HiGHS repairs it if it is singular
    return basis
