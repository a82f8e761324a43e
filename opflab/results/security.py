"""N-1 security: what each outage would do to a dispatch."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from opflab.errors import CaseError, SolveError, listing
from opflab.network.elements import TABLES, Label
from opflab.network.grid import Grid, energised
from opflab.network.tables import Network
from opflab.physics.arrays import Point, arrays_of
from opflab.physics.check import TOLERANCE, Violation, line_use, size_of_powers, violations
from opflab.physics.distributed import with_outputs
from opflab.physics.levels import Physics
from opflab.physics.outages import Contingencies, Outages, Overload, loss_of
from opflab.physics.power_flow import flow_at_set_points
from opflab.physics.sharing import source_powers, sources_of
from opflab.results.display import Paragraph, Readable, Table
from opflab.results.flows import power_flow
from opflab.results.result import Result
from opflab.results.solved_state import SolvedState
from opflab.results.state import State
from opflab.results.tables import Tables, state_of

Finding = tuple[Label, Violation]  # with its outage
OTHER_COLUMNS = ["outage", *Violation._fields]


@dataclass(frozen=True, repr=False)
class Screening(Readable):
    """The `overloads` after each outage, worst first, and the `splitting_outages`, which no dispatch can make safe.

    `violations` has all else that an outage brings: a generator beyond its limits, and in AC a voltage beyond its
    limits or a power flow that diverges.
    """

    overloads: pd.DataFrame
    splitting_outages: list[Label]
    overloaded_already: list[Label]  # with every branch in service
    violations: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=OTHER_COLUMNS))
    _splitting_in_words: tuple[str, ...] = ()

    @property
    def is_secure(self) -> bool:
        """Whether no branch is overloaded now, and no limit is violated after any outage that is covered."""
        return self.overloads.empty and self.violations.empty and not self.overloaded_already

    def paragraphs(self) -> Iterator[Paragraph]:
        if self.overloaded_already:
            yield f"Branch {listing(self.overloaded_already)} is overloaded before any outage."
        count = self.overloads["outage"].nunique()
        some = f"{count} outage{'s' * (count > 1)} would overload a branch."
        yield some if count else "No outage overloads a branch."
        if count := self.violations["outage"].nunique():
            yield f"{count} outage{'s' * (count > 1)} would violate another limit."
        yield from self._splitting_in_words
        yield Table("", self.overloads)
        yield Table("Other limits", self.violations[["outage", "element", "label", "rule", "amount", "unit"]])


def screen_outages(
    source: Network | Tables,
    outages: Outages = None,
    *,
    contingencies: Outages = None,
    generator_outages: Outages = None,
    load_outages: Outages = None,
    bus_outages: Outages = None,
    post_contingency_rating: str = "normal",
    ac: bool = False,
) -> Screening:
    """Run an N-1 contingency analysis: take out each component in turn, and find the flows.

    The other generators make up for a lost generator, load or bus, in proportion to their `participation`.

    Args:
        source: A result, whose dispatch is tested. Or a network, whose set-points are.
        outages: Another name for `contingencies`.
        contingencies: The branches to take out. By default, all.
        generator_outages: The generators to take out, or "all". By default, none.
        load_outages: Likewise for loads.
        bus_outages: Likewise for buses, each with all that is connected to it.
        post_contingency_rating: "emergency" uses each branch's `emergency_rating_mva` after an outage.
        ac: Run an AC power flow for each outage, and test the voltages too. By default, the flows are those of DC.

    Returns:
        A screening with `is_secure`, `overloads`, `violations`, `overloaded_already` and `splitting_outages`.

    Example:
        >>> opflab.screen_outages(opflab.solve(opflab.load_case("braess"))).is_secure
        False
    """
    if outages is not None and contingencies is not None and outages is not contingencies:
        raise CaseError("outages and contingencies are two names of the same option. Give one.")
    state = state_of(flow := power_flow(source, dc=not ac))
    lists = {"generator_outages": generator_outages, "load_outages": load_outages, "bus_outages": bus_outages}
    options = {"contingencies": outages if contingencies is None else contingencies, **lists}
    tested = Contingencies(state.grid, options | {"post_contingency_rating": post_contingency_rating})
    findings = list(_sources_beyond_limits(tested, state.point))
    overloads: list[Overload] = []
    if ac:
        for outage in tested.covered:
            over, broken = _in_ac(tested, state, outage)
            overloads, findings = overloads + over, findings + [(outage, one) for one in broken]
    else:
        overloads = list(tested.overloads(state.point, TOLERANCE * size_of_powers(state.arrays, state.point)))
    table = pd.DataFrame(overloads, columns=Overload._fields).astype({"flow_mw": float, "rating_mva": float})
    table["loading"] = table["flow_mw"].abs() / table["rating_mva"]
    worst_first = table.sort_values("loading", ascending=False, kind="stable", ignore_index=True)
    return Screening(
        worst_first.rename(columns={"flow_mw": "flow_mva"} if ac else {}),
        tested.splitting,
        [broken.label for broken in flow.check.found if "rating" in broken.rule],
        pd.DataFrame([(outage, *broken) for outage, broken in findings], columns=OTHER_COLUMNS),
        tuple(_splitting(tested)),
    )


def _sources_beyond_limits(tested: Contingencies, point: Point) -> Iterator[Finding]:
    sources, allowed = list(sources_of(tested.grid).values()), TOLERANCE * size_of_powers(tested.arrays, point)
    for outage in (o for o in tested.covered if o in tested.others or o in (point.corrections or {})):
        _, excess, uncovered = tested.after(outage, point)
        for g in np.flatnonzero(abs(excess) > allowed).tolist():
            (table, label), rule = sources[g], "is above its maximum" if excess[g] > 0 else "is below its minimum"
            yield outage, Violation(rule, TABLES[table].in_words, label, abs(excess.item(g)), "MW")
        if abs(uncovered) > allowed:
            rule = "has no source left, and is out of balance"
            yield outage, Violation(rule, "the system", None, abs(uncovered), "MW")


def _in_ac(tested: Contingencies, state: State, outage: Label) -> tuple[list[Overload], list[Violation]]:
    """The sources move as in DC, and the slack bus supplies the change in the losses."""
    changes = tested.effect(outage).moved(state.grid, state.point)[1]
    grid = energised(tested.without(outage, with_outputs(_as_served(state), source_powers(state.point).real + changes)))
    if not grid.buses:
        return [], []
    try:
        point = flow_at_set_points(grid, arrays := arrays_of(grid)).point
    except SolveError:
        return [], [Violation("has no power flow", "the system", None, np.nan, "")]
    use, allowed = line_use(arrays, point, state.line_limit).tolist(), TOLERANCE * size_of_powers(arrays, point)
    ratings = (tested.ratings.item(tested.row[k]) for k in grid.branches)
    rows = (Overload(outage, *row) for row in zip(grid.branches, use, ratings, strict=True))
    voltages = [one for one in violations(arrays, point, Physics.AC, state.line_limit) if one.unit == "pu"]
    return [row for row in rows if row.flow_mw > row.rating_mva + allowed], voltages


def _as_served(state: State) -> Grid:
    """With the loads that were served, and the voltages to start from."""
    grid, point = state.grid, state.point
    powers = zip(grid.loads.items(), point.loads.tolist(), strict=True)
    loads = {d: load._replace(p_mw=s.real, q_mvar=s.imag) for (d, load), s in powers}
    voltages = zip(grid.buses.items(), point.vm_pu.tolist(), np.degrees(point.va_rad).tolist(), strict=True)
    return replace(grid, loads=loads, buses={i: bus._replace(vm_pu=vm, va_deg=va) for (i, bus), vm, va in voltages})


class SecureResult(Result):
    """A dispatch that survives each contingency except the `splitting_outages`.

    In corrective mode, `corrections` has the `change_mw` of each generator that must move after an outage.
    """

    def __init__(self, state: SolvedState) -> None:
        grid, tested = state.grid, Contingencies(state.grid, state.origin.options)
        self.splitting_outages, allowed = tested.splitting, TOLERANCE * size_of_powers(state.arrays, state.point)
        findings = [
            (o, Violation("is above its rating", "branch", k, abs(flow) - rating, "MW"))
            for o, k, flow, rating in tested.overloads(state.point, allowed)
        ]
        findings += _sources_beyond_limits(tested, state.point)
        if reach := state.origin.options["corrective_mw"]:
            labels = [label for _, label in sources_of(grid).values()]
            moves = []
            for o, changes in state.point.corrections.items():
                moves += [(o, g, mw) for g, mw in zip(labels, changes.tolist(), strict=True) if abs(mw) > allowed]
            self.corrections = pd.DataFrame(moves, columns=["outage", "generator", "change_mw"])
            for o, g, mw in moves:
                if (more := abs(mw) - reach.get(g, 0)) > allowed:
                    findings.append((o, Violation("moves too far", "generator", g, more, "MW")))
            for o, changes in state.point.corrections.items():
                if (mw := abs(changes.sum())) > allowed:
                    findings.append((o, Violation("is out of balance", "the system", None, mw, "MW")))
        broken = [one._replace(rule=f"{one.rule} after the loss of {loss_of(grid, o)}") for o, one in findings]
        what = "limits" if tested.others or reach else "ratings"
        state.check = state.check.extended(broken, f"So do the {what} after each contingency.")
        state.remarks += _splitting(tested)
        super().__init__(state)

    def paragraphs(self) -> Iterator[Paragraph]:
        yield from super().paragraphs()
        yield Table("Corrective actions", getattr(self, "corrections", pd.DataFrame()))


def _splitting(tested: Contingencies) -> Iterator[str]:
    branches = [o for o in tested.splitting if o in tested.grid.branches]
    lost = [f"branch {listing(branches)}"] * bool(branches) + [o for o in tested.splitting if o not in branches]
    if lost:
        effect = "split the grid" + " or stop a DC line" * bool(tested.grid.dc_lines)
        yield f"The loss of {listing(lost)} would {effect}, and is not covered."
