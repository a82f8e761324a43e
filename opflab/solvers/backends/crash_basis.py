"""A first basis for the simplex method, known as a crash basis, in which every free variable is already basic.

In a DC-OPF those are the angles and the flows. The method then starts from a power flow, and needs about one step for
each generator that moves and each line that is congested. From its usual start, it needs one for each bus.
"""

import highspy
import numpy as np
from scipy import sparse

from opflab.solvers.problem import Problem

MIN_FREE_COLUMNS = 100  # with fewer, there is nothing to gain
STATUSES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic])


def crash_basis(problem: Problem) -> highspy.HighsBasis | None:
    """A basis in which each free variable takes the place of one equation. None unless it is a large linear program."""
    is_free = np.isinf(problem.lower) & np.isinf(problem.upper)
    if is_free.sum() < MIN_FREE_COLUMNS or problem.objective.degree > 1 or problem.is_integer.any():
        return None
    equations, partners = _matching(problem, is_free)
    is_basic_row = np.ones(problem.row_count, dtype=int)
    is_basic_row[equations] = 0
    basis = highspy.HighsBasis()
    basis.row_status = STATUSES[is_basic_row].tolist()
    basis.col_status = STATUSES[problem.column_mask(partners).astype(int)].tolist()
    basis.alien = True  # HiGHS repairs it if it is singular
    return basis


def _matching(problem: Problem, is_free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A maximum matching: as many equations as possible, and for each a free variable in it that no other has."""
    matrix = problem.rows.linear
    is_link = is_free[matrix.indices] & (problem.row_lower == problem.row_upper).repeat(np.diff(matrix.indptr))
    row_ends = np.concatenate(([0], is_link.cumsum()))[matrix.indptr]
    links = matrix.data[is_link], matrix.indices[is_link].astype(np.int32), row_ends.astype(np.int32)
    partners = sparse.csgraph.maximum_bipartite_matching(sparse.csr_array(links, matrix.shape), "column")
    return np.flatnonzero(partners >= 0), partners[partners >= 0]
