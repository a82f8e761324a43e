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
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    if is_free.sum() < LEAST_FREE or problem.objective.degree > 1 or problem.is_integer.any():
        return None
    equations, partners = _pairs(problem, is_free)
    rows, columns = np.ones(len(problem.row_lower), dtype=int), np.zeros(len(problem.lower), dtype=int)
    rows[equations], columns[partners] = 0, 1
    basis = highspy.HighsBasis()
    basis.row_status, basis.col_status = STATUSES[rows].tolist(), STATUSES[columns].tolist()
    basis.alien = True  # HiGHS repairs it if it is singular
    return basis


def _pairs(problem: Problem, is_free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As many equations as possible, and for each a free variable of its own that it holds."""
    matrix = problem.rows.linear
    is_link = is_free[matrix.indices] & (problem.row_lower == problem.row_upper).repeat(np.diff(matrix.indptr))
    row_ends = np.concatenate(([0], is_link.cumsum()))[matrix.indptr]
    links = matrix.data[is_link], matrix.indices[is_link].astype(np.int32), row_ends.astype(np.int32)
    partners = sparse.csgraph.maximum_bipartite_matching(sparse.csr_array(links, matrix.shape), "column")
    return np.flatnonzero(partners >= 0), partners[partners >= 0]
