"""How power spreads over the branches in the DC model."""

from collections.abc import Iterable, Sequence
from math import radians
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from opflab.errors import CaseError, listing
from opflab.network.elements import Label
from opflab.network.grid import Grid


def slack_buses(grid: Grid, slack: Label | Sequence[Label] | None) -> list[Label]:
    """One bus for each island: the one that the user named, or else its reference."""
    is_several = isinstance(slack, Iterable) and not isinstance(slack, str)
    wanted: Any = slack if is_several else [] if slack is None else [slack]
    root_of = {i: root for root, island in grid.islands.items() for i in island}
    chosen: dict[Label, Label] = {}
    for bus in wanted:
        if bus not in root_of:
            raise CaseError(f"{grid.network.name}: the slack is {bus!r}, and no such bus is in service")
        if chosen.setdefault(root_of[bus], bus) != bus:
            raise CaseError(f"{grid.network.name}: buses {chosen[root_of[bus]]!r} and {bus!r} are slacks of one island")
    return [chosen.get(root, root) for root in grid.islands]


def incidence(grid: Grid) -> sparse.csr_array:
    """Branches by buses: +1 where a branch starts, and -1 where it ends."""
    position = {i: n for n, i in enumerate(grid.buses)}
    columns = [position[i] for line in grid.branches.values() for i in (line.from_bus, line.to_bus)]
    count = len(grid.branches)
    entries = np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), np.array(columns, dtype=int))
    return sparse.csr_array(entries, shape=(count, len(position)))


def shift_factors(grid: Grid, slacks: Sequence[Label]) -> tuple[np.ndarray, np.ndarray]:
    """The PTDF matrix, and the MW that phase shifters alone drive along each branch.

    Textbooks invert B = Aᵀ X⁻¹ A. Solving Ohm's law and the balance together gives the same matrix, and allows x = 0:

        X f - A θ = -φ
        Aᵀ f      =  p
    """
    grid.require_reactances()
    lines, count = grid.branches.values(), len(grid.branches)
    factors = np.zeros((count, len(grid.buses)))
    if not count:
        return factors, np.zeros(0)
    held = set(slacks)
    free = np.flatnonzero([i not in held for i in grid.buses])
    reduced = incidence(grid)[:, free]
    reactances = sparse.diags([line.x_pu * line.tap for line in lines])
    try:
        system = linalg.splu(sparse.csc_matrix(sparse.bmat([[reactances, -reduced], [reduced.T, None]])))
    except RuntimeError:
        suspects = listing(k for k, line in grid.branches.items() if line.x_pu <= 0)
        raise CaseError(
            f"{grid.network.name}: the reactances round a loop add up to 0, so its flows have no PTDFs. "
            f"Look at branch {suspects}."
        ) from None
    for buses in np.array_split(np.arange(len(free)), 1 + len(free) // 256):  # in blocks, to save memory
        injections = np.zeros((count + len(free), len(buses)))
        injections[count + buses, np.arange(len(buses))] = 1
        factors[:, free[buses]] = system.solve(injections)[:count]
    factors[abs(factors) < 1e-12] = 0  # rounding, where no power flows at all
    shifts = np.r_[[-radians(line.shift_deg) for line in lines], np.zeros(len(free))]
    return factors, grid.base_mva * system.solve(shifts)[:count]
