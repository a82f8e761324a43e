"""What the loss of a branch, a generator, a load or a bus does to the flows and the other sources, in the DC model."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from opflab.errors import CaseError, listing, require_choice
from opflab.network.elements import DEVICES, TABLES, Label
from opflab.network.grid import Grid
from opflab.network.selections import is_yes_or_no, picked_labels
from opflab.physics.arrays import OperatingPoint, arrays_of
from opflab.physics.sharing import active_limits, participation, source_buses, source_powers, sources_of
from opflab.physics.transfers import BLOCK, Transfers, bridges

LISTS = {
    "contingencies": "branches",
    "generator_outages": "generators",
    "load_outages": "loads",
    "bus_outages": "buses",
}
Outages = Iterable[Label] | str | None  # labels, a mask, or "all"
Quantities = list[tuple[str, Label]]  # each a table and a row, and so a power before the outage


class Overload(NamedTuple):
    outage: Label
    branch: Label
    flow_mw: float
    rating_mva: float


class Effect(NamedTuple):
    """What changes after one outage, for each MW of each of the quantities that it takes away."""

    lost: Quantities
    on_flows: np.ndarray  # branches by quantities
    on_sources: np.ndarray  # sources by quantities
    uncovered: np.ndarray  # for each quantity, what no source makes up
    is_left: np.ndarray  # for each source
    transfers: Transfers | None = None  # of the grid after it, if a bus is lost

    def moved(self, grid: Grid, point: OperatingPoint) -> tuple[np.ndarray, np.ndarray, float]:
        """The change in the flows and in the sources, and the MW that are not made up."""
        rows = {table: list(getattr(grid, table)) for table, _ in self.lost}
        powers = {"branches": point.into_from, "generators": point.generators, "loads": point.loads}
        lost = np.array([powers[table][rows[table].index(label)].real for table, label in self.lost])
        return self.on_flows @ lost, self.on_sources @ lost, float(self.uncovered @ lost)


def loss_of(grid: Grid, outage: Label) -> str:
    """An outage is known by its branch's label, or else by words such as "generator 3"."""
    return f"branch {outage}" if outage in grid.branches else str(outage)


class Contingencies:
    """The outages to test. Those that split the grid are `splitting`, and the rest are `covered`."""

    def __init__(self, grid: Grid, options: dict[str, Any]) -> None:
        self.grid, self.arrays = grid, arrays_of(grid)
        self.lists = {name: _labels(grid, name, options.get(name)) for name in LISTS}
        self.others = {
            f"{TABLES[table].noun} {label}": (table, label)
            for name, table in LISTS.items()
            if table != "branches"
            for label in self.lists[name]
        }
        case = grid.network.name
        ends = {i for line in grid.dc_lines.values() for i in (line.from_bus, line.to_bus)}
        if clashes := [name for name in self.others if name in grid.branches]:
            raise CaseError(f"{case}: a branch is called {clashes[0]!r}, as an outage is. Give it another label.")
        if not is_every_row(options.get("bus_outages")) and (named := ends & {*self.lists["bus_outages"]}):
            raise CaseError(f"{case}: a DC line ends at bus {listing(named)}, so its loss is not modelled.")
        # The loss of a DC line's end would reach the other end too, which is not modelled.
        cut = bridges(grid) | {f"bus {i}" for i in self.lists["bus_outages"] if i in ends or self._splits(i)}
        every = [*self.lists["contingencies"], *self.others]
        self.covered, self.splitting = [o for o in every if o not in cut], [o for o in every if o in cut]

        kind = options.get("post_contingency_rating", "normal")
        require_choice("post_contingency_rating", kind, ("normal", "emergency"))
        lines = self.arrays.branches
        is_higher = (kind == "emergency") & ~np.isnan(lines.emergency_rating_mva)
        self.ratings = np.where(is_higher, lines.emergency_rating_mva, lines.rating_mva)
        self.row = grid.branch_position

    @cached_property
    def transfers(self) -> Transfers:
        return Transfers(self.grid)

    def effect(self, outage: Label) -> Effect:
        arrays, buses = self.arrays, source_buses(self.arrays)
        if outage in self.grid.branches:
            factors = self.transfers.outage_factors(np.array([self.row[outage]]))
            return Effect([("branches", outage)], factors, np.zeros((len(buses), 1)), np.zeros(1), buses >= 0)
        table, label = self.others[str(outage)]
        if table == "buses":
            return self._effect_of_bus(label)
        bus, sign = getattr(self.grid, table)[label].bus, 1 if table == "generators" else -1
        is_left = np.array([source != (table, label) for source in sources_of(self.grid).values()], dtype=bool)
        shares = participation(arrays, is_left & self.in_island(bus))
        injections = arrays.at_buses(np.r_[buses, self.grid.position[bus]], sign * np.r_[shares, -1])
        on_flows, uncovered = self.transfers.flows(injections[:, None]), np.array([sign * (not shares.any())])
        return Effect([(table, label)], on_flows, sign * shares[:, None], uncovered, is_left)

    def in_island(self, bus: Label) -> np.ndarray:
        """For each source: whether it is in the same island as this bus."""
        here = [self.grid.position[i] for i in self.grid.islands[self.grid.root_of[bus]]]
        return np.isin(source_buses(self.arrays), here)

    def steering(self, outage: Label, effect: Effect) -> np.ndarray:
        """Branches by sources: the PTDFs after the outage."""
        at_sources = np.zeros((len(self.grid.buses), len(effect.is_left)))
        at_sources[source_buses(self.arrays), np.arange(len(effect.is_left))] = effect.is_left
        if effect.transfers:
            return self._flows_in(effect.transfers, at_sources)
        factors = self.transfers.flows(at_sources)
        return factors + effect.on_flows @ factors[[self.row[outage]]] if outage in self.grid.branches else factors

    def after(self, outage: Label, point: OperatingPoint) -> tuple[np.ndarray, np.ndarray, float]:
        """The flows, how far each source is outside its limits, and the MW that no source makes up."""
        effect = self.effect(outage)
        flows, changes, uncovered = effect.moved(self.grid, point)
        if (corrections := (point.corrections or {}).get(outage)) is not None:
            flows, changes = flows + self.steering(outage, effect) @ corrections, changes + corrections
        outputs = source_powers(point).real + changes
        excess = (outputs - np.clip(outputs, *active_limits(self.arrays))) * effect.is_left * (changes != 0)
        return point.into_from.real + flows, excess, uncovered

    def overloads(self, point: OperatingPoint, allowed_mw: float) -> Iterator[Overload]:
        labels, flows = list(self.grid.branches), point.into_from.real
        is_plain = {o: o in self.row and o not in (point.corrections or {}) for o in self.covered}
        plain = [o for o in self.covered if is_plain[o]]
        for start in range(0, len(plain), BLOCK):  # many at once, since a large grid has thousands
            lost = np.array([self.row[k] for k in plain[start : start + BLOCK]])
            after = flows[:, None] + self.transfers.outage_factors(lost) * flows[lost]
            for o, k in np.argwhere(abs(after.T) > self.ratings + allowed_mw).tolist():
                yield Overload(labels[lost[o]], labels[k], after.item(k, o), self.ratings.item(k))
        for outage in (o for o in self.covered if not is_plain[o]):
            after = self.after(outage, point)[0]
            for k in np.flatnonzero(abs(after) > self.ratings + allowed_mw).tolist():
                yield Overload(outage, labels[k], after.item(k), self.ratings.item(k))

    def without(self, outage: Label, grid: Grid) -> Grid:
        table, label = ("branches", outage) if outage in self.row else self.others[str(outage)]
        return _without_bus(grid, label) if table == "buses" else _without(grid, table, [label])

    def _splits(self, bus: Label) -> bool:
        return len(_without_bus(self.grid, bus).islands) > len(self.grid.islands)

    def _effect_of_bus(self, bus: Label) -> Effect:
        """What its neighbours sent to it now stays with them, and the other sources make up the sum."""
        grid, arrays, buses = self.grid, self.arrays, source_buses(self.arrays)
        lines, is_left = grid.branches_into[bus] + grid.branches_out_of[bus], buses != grid.position[bus]
        into_bus = np.array([1.0 if grid.branches[k].to_bus == bus else -1.0 for k in lines])
        shares, columns = participation(arrays, is_left & self.in_island(bus)), np.arange(len(lines))
        injections = -np.outer(arrays.at_buses(buses, shares), into_bus)
        ends = [i for k in lines for i in (grid.branches[k].from_bus, grid.branches[k].to_bus)]
        neighbours = [grid.position[i] for i in ends if i != bus]
        injections[np.array(neighbours, dtype=int), columns] += into_bus
        transfers = Transfers(_without_bus(grid, bus))
        on_flows = self._flows_in(transfers, injections)
        on_flows[np.array([self.row[k] for k in lines], dtype=int), columns] = -1
        lost = [("branches", k) for k in lines]
        return Effect(lost, on_flows, -np.outer(shares, into_bus), -into_bus * (not shares.any()), is_left, transfers)

    def _flows_in(self, smaller: Transfers, injections: np.ndarray) -> np.ndarray:
        """With rows for all the buses and branches of the whole grid."""
        flows = np.zeros((len(self.row), injections.shape[1]))
        kept = injections[[self.grid.position[i] for i in smaller.grid.buses]]
        flows[[self.row[k] for k in smaller.grid.branches]] = smaller.flows(kept)
        return flows


def _labels(grid: Grid, option: str, given: Outages) -> list[Label]:
    """By default, every branch and nothing else."""
    table = LISTS[option]
    rows, noun = getattr(grid, table), TABLES[table].noun
    if given is None or is_every_row(given) or is_yes_or_no(given):
        return list(rows) if given or (given is None and table == "branches") else []
    name = "outages" if table == "branches" else option
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise CaseError(f'{name} is {given!r}, and must be a list of {table}, or "all"')
    labels = picked_labels(name, given, getattr(grid.network, table).index, rows)
    if unknown := [repr(label) for label in labels if not isinstance(label, Hashable) or label not in rows]:
        raise CaseError(f"{grid.network.name}: the {name} name {noun} {listing(unknown)}, which is not in service")
    return list(dict.fromkeys(labels))


def is_every_row(given: Outages) -> bool:
    return (isinstance(given, str) and given == "all") or (is_yes_or_no(given) and bool(given))


def _without(grid: Grid, table: str, labels: Iterable[Label]) -> Grid:
    gone = set(labels)
    changed: dict[str, Any] = {table: {label: row for label, row in getattr(grid, table).items() if label not in gone}}
    return replace(grid, **changed)


def _without_bus(grid: Grid, bus: Label) -> Grid:
    smaller = _without(_without(grid, "buses", [bus]), "branches", grid.branches_into[bus] + grid.branches_out_of[bus])
    for table in DEVICES:
        smaller = _without(smaller, table, [label for label, row in getattr(grid, table).items() if row.bus == bus])
    return smaller
