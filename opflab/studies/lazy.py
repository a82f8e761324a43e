"""Solves a model that has a great many limits by writing only those that an answer turns out to break."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from opflab.errors import InfeasibleError
from opflab.models import build, rebuild
from opflab.models.parts.base import Model, Origin
from opflab.network.tables import Network
from opflab.physics.arrays import arrays_of
from opflab.physics.outages import overloads, sort_outages
from opflab.results.extraction import read_point
from opflab.results.result import Result
from opflab.solvers.loading import values_of
from opflab.solvers.problem import Settings
from opflab.studies.answering import checked_result, solve_and_load

BROKEN = 1e-7  # of the network's typical load
REACHED = 1e-4  # likewise. An interior-point solver stops a little short of a limit
NEW_LINES = 40  # for each round; relieving the worst lines relieves many others


def solve_lazily(network: Network, formulation: str, settings: Settings, options: dict[str, Any]) -> Result:
    model = build(network, formulation, **options, _monitored=())
    while True:
        origin, find = model._origin, FINDERS[formulation]
        try:
            solved = solve_and_load(model, settings)
        except InfeasibleError as error:  # its relaxation must be enough for the limits not yet written, too
            if error.nearest is None:
                raise
            with values_of(error.nearest):
                if not (broken := find(model, origin)):
                    raise
        else:
            if not (broken := find(model, origin)):
                return checked_result(model, origin, solved)
        del model
        model = rebuild(
            replace(origin, options=origin.options | {"_monitored": (*origin.options["_monitored"], *broken)})
        )


def _broken_after_outages(model: Model, origin: Origin) -> list[Any]:
    """For each overloaded branch, the outage that is worst for it.

    Once there is none, the limits that are just reached. They may make a price not unique, or stop one more MW.
    """
    grid, known = origin.grid, set(origin.options["_monitored"])
    flows = read_point(model, origin, arrays_of(grid)).into_from.real
    before, margin = dict(zip(grid.branches, flows.tolist(), strict=True)), BROKEN * grid.typical_mw
    found = overloads(grid, flows, sort_outages(grid, origin.options["outages"])[0], -REACHED * grid.typical_mw)
    new = [over for over in found if (over.branch, over.outage) not in known and over.branch != over.outage]
    broken = sorted(
        (over for over in new if abs(over.flow_mw) > over.rating_mva + margin), key=lambda o: abs(o.flow_mw)
    )
    if broken:
        return list({over.branch: over.outage for over in broken}.items())
    # An outage that moves no power now could still do so if it carries none, and one more MW changed that.
    return [(k, o) for o, k, after, _ in new if abs(after - before[k]) > margin or abs(before[o]) <= margin]


def _broken_lines(model: Model, origin: Origin) -> list[Any]:
    """Those at their limit count too, since they may make a price not unique."""
    arrays, known = arrays_of(origin.grid), set(origin.options["_monitored"])
    point, lines = read_point(model, origin, arrays), arrays.branches
    across = np.degrees(point.va_rad[lines.from_bus] - point.va_rad[lines.to_bus])
    by_flow = (abs(point.into_from.real) - lines.rating_mva) / arrays.typical_mw
    excess = np.maximum(by_flow, np.radians(np.maximum(across - lines.angle_max_deg, lines.angle_min_deg - across)))
    worst_first = (arrays.labels["branches"][n] for n in np.argsort(-excess) if excess[n] > -REACHED)
    return [k for k in worst_first if k not in known][: max(NEW_LINES, len(known))]


FINDERS: dict[str, Callable[[Model, Origin], list[Any]]] = {"secure_dc": _broken_after_outages, "ptdf": _broken_lines}
