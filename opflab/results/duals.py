"""Reads the prices and the shadow prices out of a solved model."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from opflab.models.origin import Origin
from opflab.physics.arrays import Arrays, Point
from opflab.physics.levels import Physics
from opflab.solvers.reading import Reading
from opflab.solvers.run import Solved


class Duals(NamedTuple):
    """How the objective rises with each bus's demand, and how it falls with each branch's rating."""

    balance: np.ndarray
    q_balance: np.ndarray
    rating: np.ndarray


def read_duals(origin: Origin, solved: Solved, arrays: Arrays, point: Point) -> Duals:
    """The user may have deactivated or deleted any constraint, or written one as two."""
    grid, is_one_plate = origin.grid, origin.physics == Physics.COPPER_PLATE
    found: dict[str, dict[Any, float]] = {"balance": {}, "q_balance": {}}
    for (name, key), dual in zip(solved.reading.row_keys, solved.duals.tolist(), strict=True):
        if name in found:
            found[name][key] = found[name].get(key, 0.0) + dual
    keys = [None] * len(grid.buses) if is_one_plate else grid.buses
    balance, q_balance = (np.array([duals.get(key, np.nan) for key in keys]) for duals in found.values())
    rating = rating_slopes(origin, solved.reading, arrays, point) @ abs(solved.duals)
    return Duals(balance, q_balance, rating * np.nan if is_one_plate else rating)


def rating_slopes(origin: Origin, reading: Reading, arrays: Arrays, point: Point) -> sparse.csr_array:
    """Branches by rows: how far each row's limit moves for one more MVA of rating. That helps after an outage too."""
    place, lines = {k: n for n, k in enumerate(origin.grid.branches)}, arrays.branches
    is_squared = origin.physics > Physics.DC and not origin.traits.is_linearization
    entries = []
    for row, (name, key) in enumerate(reading.row_keys):
        if name not in ("line_limit", "outage_limit"):
            continue
        k, side = key[:2] if isinstance(key, tuple) else (key, None)
        if (n := place.get(k)) is not None and lines.rating_mva[n] < np.inf:
            kind = (lines.line_limit[n] or origin.line_limit) if is_squared else "active"
            vm = point.vm_pu[(lines.to_bus if side == "to" else lines.from_bus)[n]] if kind == "current" else 1
            entries.append((n, row, 1 if kind == "active" else 2 * lines.rating_mva[n] * vm**2))
    branches, rows, slopes = np.array(entries).reshape(-1, 3).T
    return sparse.csr_array((slopes, (branches.astype(int), rows.astype(int))), (len(place), len(reading.row_keys)))
