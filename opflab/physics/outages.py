"""What the loss of one branch does to the flows on the others, in the DC model."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from opflab.errors import CaseError, listing
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.transfers import BLOCK, Transfers, bridges


class Overload(NamedTuple):
    outage: Label
    branch: Label
    flow_mw: float
    rating_mva: float


def sort_outages(grid: Grid, outages: Iterable[Label] | None) -> tuple[list[Label], list[Label]]:
    """Those after which the grid still hangs together, and those that split it."""
    if isinstance(outages, str) or not isinstance(outages, Iterable | None):
        raise CaseError(f"outages is {outages!r}, and must be a list of branches")
    outages = list(grid.branches if outages is None else dict.fromkeys(outages))
    if unknown := [repr(k) for k in outages if k not in grid.branches]:
        raise CaseError(f"{grid.network.name}: the outages name branch {listing(unknown)}, which is not in service")
    splitting = bridges(grid)
    return [k for k in outages if k not in splitting], [k for k in outages if k in splitting]


def overloads(grid: Grid, flows: np.ndarray, outages: list[Label], allowed_mw: float) -> Iterator[Overload]:
    labels, transfers = list(grid.branches), Transfers(grid)
    row, ratings = {k: n for n, k in enumerate(labels)}, np.array([k.rating_mva for k in grid.branches.values()])
    for start in range(0, len(outages), BLOCK):
        lost = np.array([row[k] for k in outages[start : start + BLOCK]])
        after = flows[:, None] + transfers.outage_factors(lost) * flows[lost]
        for o, k in np.argwhere(abs(after.T) > ratings + allowed_mw).tolist():
            yield Overload(labels[lost[o]], labels[k], after.item(k, o), ratings.item(k))
