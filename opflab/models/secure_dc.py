"""The security-constrained DC-OPF (SCOPF): one dispatch that stays within the limits, whichever component is lost."""

from collections.abc import Mapping
from math import inf
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from opflab.errors import CaseError, listing
from opflab.models import dc
from opflab.models.machinery.base import Doc, Model, Quantity, Relation, unless_true
from opflab.models.machinery.declaring import formulation
from opflab.models.machinery.operating_point import read_network
from opflab.models.machinery.origin import Origin, origin_of
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.arrays import OperatingPoint
from opflab.physics.check import REACHED
from opflab.physics.outages import Contingencies, Effect, Outages, is_every_row
from opflab.physics.sharing import active_limits, sources_of
from opflab.solvers import keep_small

VIOLATED = 1e-7  # of the network's typical load


def _read(m: Model, origin: Origin) -> dict[str, Any]:
    names = list(sources_of(origin.grid))
    corrections: dict[Label, np.ndarray] = {}
    for (source, o), moved in vars(m).get("correction", {}).items():
        corrections.setdefault(o, np.zeros(len(names)))[names.index(source)] = moved.value or 0.0
    return read_network(m, origin) | {"corrections": corrections}


def _violated(origin: Origin, point: OperatingPoint) -> list[tuple[Label, Label]]:
    """For each overloaded branch, the outage that is worst for it.

    Once there is none, the limits that are just reached. They may make a price not unique, or stop one more MW.
    """
    grid, known = origin.grid, set(origin.monitored or ())
    before, margin = dict(zip(grid.branches, point.into_from.real.tolist(), strict=True)), VIOLATED * grid.typical_mw
    found = Contingencies(grid, origin.options).overloads(point, -REACHED * grid.typical_mw)
    new = [over for over in found if (over.branch, over.outage) not in known and over.branch != over.outage]
    broken = [over for over in new if abs(over.flow_mw) > over.rating_mva + margin]
    if broken and origin.options["corrective_mw"]:  # each outage has its own cure, so none stands for another
        return [(over.branch, over.outage) for over in broken]
    if broken:
        return list({over.branch: over.outage for over in sorted(broken, key=lambda over: abs(over.flow_mw))}.items())
    # An outage that moves no power now could still do so if it carries none, and one more MW changed that.
    return [(k, o) for o, k, after, _ in new if abs(after - before[k]) > margin or abs(before.get(o, 0)) <= margin]


@formulation(
    "secure_dc",
    title="N-1 security-constrained DC-OPF",
    physics="dc",
    old_names=(("outages", "contingencies"),),
    is_secure=True,
    read=_read,
    violated=_violated,
)
def build(
    m: Model,
    grid: Grid,
    *,
    contingencies: Outages = None,
    generator_outages: Outages = None,
    load_outages: Outages = None,
    bus_outages: Outages = None,
    post_contingency_rating: str = "normal",
    corrective_mw: float | Mapping[Label, float] = 0.0,
) -> None:
    """An outage takes away a power z: the flow of a branch, the output of a generator, or a load.

    A share L of z moves to each branch. For a branch that is the line outage distribution factor (LODF). For a device,
    the other sources make z up by their participation factors, and L follows from the PTDFs. With `corrective_mw`,
    each generator may then move by c, as the operator chooses for that outage. `opflab.solve` writes only the limits of
    the lines that turn out to be needed.

    `contingencies` lists the branches that may be lost: all of them by default. `generator_outages`, `load_outages` and
    `bus_outages` are lists too, or "all", and are empty by default. `post_contingency_rating` is "normal" or
    "emergency".
    """
    origin = origin_of(m)
    outages = Contingencies(grid, origin.options)
    named = {name: labels for name, labels in outages.lists.items() if not is_every_row(origin.options[name])}
    origin.options.update(named, corrective_mw=(reach := _reach(grid, corrective_mw)))
    dc.build.write(m, grid)
    if (outages.others or reach) and hasattr(m, "is_on"):
        raise CaseError("With unit commitment, secure_dc takes only outages of branches, and no corrective_mw.")

    rated = [k for k, n in outages.row.items() if outages.ratings[n] < inf]
    pairs = [(k, o) for o in outages.covered for k in rated] if origin.monitored is None else list(origin.monitored)
    written = dict.fromkeys([*(o for _, o in pairs), *(o for o in outages.covered if o in outages.others)])
    effects = {o: outages.effect(o) for o in written}
    lost = {o: [_power(m, grid, *quantity) for quantity in effect.lost] for o, effect in effects.items()}
    moves = _add_corrections(m, outages, effects, reach) if reach else {o: {} for o in effects}
    steering = {o: outages.steering(o, effects[o]) for o in effects if moves[o]}

    correction = r" + \sum_g F^o_{kg} c_{go}" * bool(reach)

    @m.Constraint(pairs, doc=rf"-\overline{{f}}_k \le f_k + L_{{ko}} z_o{correction} \le \overline{{f}}_k")
    def outage_limit(m: Model, k: Label, o: Label) -> Relation:
        n, rating = outages.row[k], outages.ratings.item(outages.row[k])
        change = _dot(effects[o].on_flows[n], lost[o]) + sum(steering[o].item(n, g) * c for g, c in moves[o].items())
        is_as_before = isinstance(change, int) and rating >= grid.branches[k].rating_mva
        if is_as_before or ("branches", k) in effects[o].lost:
            return pyo.Constraint.Skip
        return -rating, m.flow[k] + change, rating

    if outages.others or reach:
        _add_pickup(m, outages, effects, lost, moves)


def _add_pickup(m: Model, outages: Contingencies, effects: dict[Label, Effect], lost: dict, moves: dict) -> None:
    """The sources that make up for an outage must have the room to do so."""
    sources, (low, high) = sources_of(outages.grid), active_limits(outages.arrays)
    place = {name: g for g, name in enumerate(sources)}
    pairs = ((name, g, o) for o in effects for name, g in place.items())
    moving = [(name, o) for name, g, o in pairs if effects[o].on_sources[g].any() or g in moves[o]]
    formula = r"\underline{p}_g \le p_g + \alpha_{go} z_o" + r" + c_{go}" * any(moves.values()) + r" \le \overline{p}_g"

    @m.Constraint(moving, doc=formula)
    def pickup_limit(m: Model, source: str, o: Label) -> Relation:
        g, output = place[source], _power(m, outages.grid, *sources[source])
        return low.item(g), output + _dot(effects[o].on_sources[g], lost[o]) + moves[o].get(g, 0), high.item(g)

    @m.Constraint([o for o in effects if effects[o].uncovered.any()], doc=r"z_o = 0 \text{ if no source is left}")
    def no_source_left(m: Model, o: Label) -> Relation:
        return unless_true(_dot(effects[o].uncovered, lost[o]) == 0)


def _add_corrections(
    m: Model, outages: Contingencies, effects: dict[Label, Effect], reach: dict[Label, float]
) -> dict[Label, dict[int, Quantity]]:
    """Returns each outage's variables, by the position of their source."""
    grid, limits = outages.grid, {}
    movers: dict[Label, dict[int, tuple[str, Label]]] = {o: {} for o in effects}
    for g, (name, (table, label)) in enumerate(sources_of(grid).items()):
        for o in (o for o in effects if table == "generators" and reach.get(label) and effects[o].is_left[g]):
            limits[name, o] = -reach[label], reach[label]
            movers[o][g] = name, grid.root_of[grid.generators[label].bus]
    formula = r"-\overline{c}_g \le c_{go} \le \overline{c}_g"
    m.correction = pyo.Var(list(limits), bounds=limits or None, initialize=0, doc=Doc("MW", "c_{go}", formula))
    keep_small(m.correction)  # nothing moves for no reason

    islands = list(dict.fromkeys((o, root) for o in movers for _, root in movers[o].values()))

    @m.Constraint(islands, doc=r"\sum_g c_{go} = 0")
    def correction_balance(m: Model, o: Label, island: Label) -> Relation:
        return sum(m.correction[name, o] for name, root in movers[o].values() if root == island) == 0

    return {o: {g: m.correction[name, o] for g, (name, _) in movers[o].items()} for o in effects}


def _reach(grid: Grid, given: Any) -> dict[Label, float]:
    """The generators that may move after an outage, and how far."""
    reach = dict(given.items()) if hasattr(given, "items") else dict.fromkeys(grid.generators, given)
    if unknown := [repr(g) for g in reach if g not in grid.network.generators.index]:
        raise CaseError(f"{grid.network.name}: corrective_mw names generator {listing(unknown)}, and there is none")
    for most in reach.values():
        if isinstance(most, bool) or not (isinstance(most, Real) and float(most) >= 0):
            wanted = "a number of MW, or a dictionary of them by generator"
            raise CaseError(f"corrective_mw is {most!r}, and must be {wanted}")
    return {g: float(most) for g, most in reach.items() if most}


def _power(m: Model, grid: Grid, table: str, label: Label) -> Quantity:
    if table == "loads":
        return m.p_load[label] if label in m.p_load else grid.loads[label].p_mw
    if table == "grid_connections":
        return m.p_import[label] - m.p_export[label]
    return m.flow[label] if table == "branches" else m.p_gen[label]


def _dot(shares: np.ndarray, powers: list[Quantity]) -> Quantity:
    return sum(share * power for share, power in zip(shares.tolist(), powers, strict=True) if abs(share) > 1e-12)
