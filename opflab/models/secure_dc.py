"""The security-constrained DC-OPF (SCOPF): one dispatch that overloads no line, whichever single line is lost."""

from collections.abc import Iterable
from math import inf

import numpy as np
import pyomo.environ as pyo

from opflab.models import dc
from opflab.models.base import Model, Relation
from opflab.models.declaring import formulation
from opflab.models.origin import Origin, origin_of
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.arrays import Point
from opflab.physics.check import REACHED
from opflab.physics.outages import overloads, sort_outages
from opflab.physics.transfers import Transfers

VIOLATED = 1e-7  # of the network's typical load


def _contingencies(origin: Origin) -> tuple[list[Label], list[Label]]:
    return sort_outages(origin.grid, origin.options["contingencies"])


def _violated(origin: Origin, point: Point) -> list[tuple[Label, Label]]:
    """For each overloaded branch, the outage that is worst for it.

    Once there is none, the limits that are just reached. They may make a price not unique, or stop one more MW.
    """
    grid, known = origin.grid, set(origin.monitored or ())
    flows = point.into_from.real
    before, margin = dict(zip(grid.branches, flows.tolist(), strict=True)), VIOLATED * grid.typical_mw
    found = overloads(grid, flows, _contingencies(origin)[0], -REACHED * grid.typical_mw)
    new = [over for over in found if (over.branch, over.outage) not in known and over.branch != over.outage]
    broken = sorted(
        (over for over in new if abs(over.flow_mw) > over.rating_mva + margin), key=lambda o: abs(o.flow_mw)
    )
    if broken:
        return list({over.branch: over.outage for over in broken}.items())
    # An outage that moves no power now could still do so if it carries none, and one more MW changed that.
    return [(k, o) for o, k, after, _ in new if abs(after - before[k]) > margin or abs(before[o]) <= margin]


@formulation(
    "secure_dc",
    title="N-1 security-constrained DC-OPF",
    physics="dc",
    old_names=(("outages", "contingencies"),),
    contingencies=_contingencies,
    violated=_violated,
)
def build(m: Model, grid: Grid, *, contingencies: Iterable[Label] | None = None) -> None:
    """When branch o is lost, a share L of its flow moves to branch k, and the sum must stay within k's rating.

    L is the line outage distribution factor (LODF). The `contingencies` are all the branches unless given, less those
    whose loss splits the grid. `opflab.solve` writes only the contingency constraints that turn out to be needed.
    """
    origin, (survivable, splitting) = origin_of(m), sort_outages(grid, contingencies)
    origin.options["contingencies"] = None if contingencies is None else (*survivable, *splitting)
    dc.build.write(m, grid)

    rated = [k for k, line in grid.branches.items() if line.rating_mva < inf]
    pairs = [(k, o) for o in survivable for k in rated] if origin.monitored is None else list(origin.monitored)
    row = {k: n for n, k in enumerate(grid.branches)}
    column = {o: n for n, o in enumerate(dict.fromkeys(o for _, o in pairs))}
    lodf = Transfers(grid).outage_factors(np.array([row[o] for o in column], dtype=int))

    @m.Constraint(pairs, doc=r"-\overline{f}_k \le f_k + L_{ko} f_o \le \overline{f}_k")
    def outage_limit(m: Model, k: Label, o: Label) -> Relation:
        share, rating = lodf.item(row[k], column[o]), grid.branches[k].rating_mva
        return (-rating, m.flow[k] + share * m.flow[o], rating) if share and k != o else pyo.Constraint.Skip
