"""Reads the prices and the shadow prices out of a solved model."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.models.machinery.origin import Origin
from opflab.physics.arrays import Arrays, OperatingPoint
from opflab.physics.check import limit_kinds, line_use
from opflab.physics.levels import Physics
from opflab.solvers import CompiledModel, SolvedModel


class Duals(NamedTuple):
    """How the objective rises with each bus's demand, and how it falls with each branch's rating."""

    balance: np.ndarray
    q_balance: np.ndarray
    rating: np.ndarray

    def as_prices(self, factor: float = 1) -> dict[str, dict[str, np.ndarray]]:
        """The columns that they give each table of a result."""
        buses = {"price": factor * self.balance, "q_price": factor * self.q_balance}
        return {"buses": buses, "branches": {"shadow_price": factor * self.rating}}


class _RatingSlopes(NamedTuple):
    """The entries of the matrix of `rating_slopes`."""

    branches: np.ndarray
    rows: np.ndarray
    slopes: np.ndarray


def read_duals(origin: Origin, solved: SolvedModel, arrays: Arrays, point: OperatingPoint) -> Duals:
    """The duals of the power balances and the ratings.

    The user may have deactivated or deleted any constraint, or written one as two.
    """
    branches, rows, slopes = _rating_slopes(origin, solved.compiled, arrays, point)
    rating = np.bincount(branches, slopes * abs(solved.duals[rows]), len(origin.grid.branches)).astype(float)
    if origin.physics == Physics.COPPER_PLATE:
        rating[:] = np.nan
    return Duals(_duals_by_bus(origin, solved, "balance"), _duals_by_bus(origin, solved, "q_balance"), rating)


def _duals_by_bus(origin: Origin, solved: SolvedModel, name: str) -> np.ndarray:
    """The sum of the duals of each bus's rows of this constraint. NaN for a bus that has none."""
    is_copper_plate = origin.physics == Physics.COPPER_PLATE  # it has one balance, without an index
    position = {None: 0} if is_copper_plate else origin.grid.position
    count = len(origin.grid.buses)
    rows, keys = solved.compiled.rows_with_keys(name)
    buses = np.array([position.get(key, count) for key in keys], dtype=int)  # a row of no bus goes past the end
    has_row = np.bincount(buses, minlength=count)[:count] > 0
    sums = np.bincount(buses, solved.duals[rows], count)[:count]
    duals = np.where(has_row, sums, np.nan)
    return np.full(count, duals[0]) if is_copper_plate else duals


def rating_slopes(origin: Origin, compiled: CompiledModel, arrays: Arrays, point: OperatingPoint) -> sparse.csr_array:
    """Branches by rows: how far each row's limit moves for one more MVA of rating, also after an outage."""
    branches, rows, slopes = _rating_slopes(origin, compiled, arrays, point)
    return sparse.csr_array((slopes, (branches, rows)), (len(origin.grid.branches), len(compiled.constraints)))


def _rating_slopes(origin: Origin, compiled: CompiledModel, arrays: Arrays, point: OperatingPoint) -> _RatingSlopes:
    position = origin.grid.branch_position
    lines = arrays.branches
    rows, keys = compiled.rows_with_keys("line_limit", "outage_limit")
    branches = np.array([position.get(key[0] if isinstance(key, tuple) else key, -1) for key in keys], dtype=int)
    is_to_end = np.array([isinstance(key, tuple) and key[1] == "to" for key in keys], dtype=bool)
    is_rated = np.append(lines.rating_mva < np.inf, False)[branches]  # a row of no branch picks the False
    rows, branches, is_to_end = rows[is_rated], branches[is_rated], is_to_end[is_rated]

    is_squared = origin.physics > Physics.DC and not origin.traits.is_linearization
    if not is_squared:
        return _RatingSlopes(branches, rows, np.ones(len(rows)))

    # The right-hand side is S² for apparent power, and S² |V|² for current. The user may keep a margin below S.
    kinds = limit_kinds(arrays, origin.line_limit)[branches]
    vm = point.vm_pu[np.where(is_to_end, lines.to_bus[branches], lines.from_bus[branches])]
    limits = np.fmin(lines.rating_mva, line_use(arrays, point, origin.line_limit))[branches]
    slopes_of_squares = 2 * limits * np.where(kinds == "current", vm**2, 1)
    return _RatingSlopes(branches, rows, np.where(kinds == "active", 1, slopes_of_squares))
