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


def read_duals(origin: Origin, solved: SolvedModel, arrays: Arrays, point: OperatingPoint) -> Duals:
    """The user may have deactivated or deleted any constraint, or written one as two."""
    grid, is_one_plate = origin.grid, origin.physics == Physics.COPPER_PLATE
    count, place = len(grid.buses), {None: 0} if is_one_plate else grid.position

    def at_buses(name: str) -> np.ndarray:
        rows, keys = solved.compiled.rows_with_keys(name)
        places = np.array([place.get(key, count) for key in keys], dtype=int)
        has_row = np.bincount(places, minlength=count)[:count] > 0
        duals = np.where(has_row, np.bincount(places, solved.duals[rows], count)[:count], np.nan)
        return np.full(count, duals[0]) if is_one_plate else duals

    balance, q_balance = at_buses("balance"), at_buses("q_balance")
    branches, rows, slopes = _slopes(origin, solved.compiled, arrays, point)
    rating = np.bincount(branches, slopes * abs(solved.duals[rows]), len(grid.branches)).astype(float)
    return Duals(balance, q_balance, rating * np.nan if is_one_plate else rating)


def rating_slopes(origin: Origin, compiled: CompiledModel, arrays: Arrays, point: OperatingPoint) -> sparse.csr_array:
    """Branches by rows: how far each row's limit moves for one more MVA of rating. That helps after an outage too."""
    branches, rows, slopes = _slopes(origin, compiled, arrays, point)
    return sparse.csr_array((slopes, (branches, rows)), (len(origin.grid.branches), len(compiled.constraints)))


def _slopes(origin: Origin, compiled: CompiledModel, arrays: Arrays, point: OperatingPoint) -> tuple[np.ndarray, ...]:
    """The entries of `rating_slopes`: their branches, their rows and their values."""
    place, lines = origin.grid.branch_position, arrays.branches
    is_squared = origin.physics > Physics.DC and not origin.traits.is_linearization
    rows, keys = compiled.rows_with_keys("line_limit", "outage_limit")
    branches = np.array([place.get(key[0] if isinstance(key, tuple) else key, -1) for key in keys], dtype=int)
    is_to_end = np.array([isinstance(key, tuple) and key[1] == "to" for key in keys], dtype=bool)
    is_rated = np.append(lines.rating_mva < np.inf, False)[branches]
    rows, branches, is_to_end = rows[is_rated], branches[is_rated], is_to_end[is_rated]
    slopes = np.ones(len(rows))
    if is_squared:
        kinds = limit_kinds(arrays, origin.line_limit)[branches]
        vm = point.vm_pu[np.where(is_to_end, lines.to_bus[branches], lines.from_bus[branches])]
        limits = np.fmin(lines.rating_mva, line_use(arrays, point, origin.line_limit))[branches]  # it may keep a margin
        slopes = np.where(kinds == "active", 1, 2 * limits * np.where(kinds == "current", vm**2, 1))
    return branches, rows, slopes
