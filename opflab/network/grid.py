"""`Grid`: the part of a network that is in service, laid out for writing equations."""

from cmath import phase, rect
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import isnan, radians
from operator import attrgetter
from typing import Any

import numpy as np

from opflab.errors import listing, refuse, warn
from opflab.network.candidates import CANDIDATES, SIZED, as_it_stands, is_unbuilt, is_upgradable
from opflab.network.elements import (
    CONTROLS,
    TABLES,
    AnyElement,
    Branch,
    Bus,
    DcLine,
    Element,
    Generator,
    GridConnection,
    Injection,
    Label,
    Load,
    Storage,
)
from opflab.network.needs import Need, Postponed
from opflab.network.tables import Network, Period, elements_of
from opflab.network.typical_power import typical_power


@dataclass(frozen=True, eq=False)
class Grid:
    network: Network  # a copy, as it stood when this was made
    base_mva: float
    buses: dict[Label, Bus]
    generators: dict[Label, Generator]
    loads: dict[Label, Load]
    branches: dict[Label, Branch]
    grid_connections: dict[Label, GridConnection]
    storage: dict[Label, Storage]
    dc_lines: dict[Label, DcLine]
    injections: dict[Label, Injection] = field(default_factory=dict)
    converters: frozenset[Label] = frozenset()  # in a power flow, the generators that stand for the ends of DC lines
    postponed: tuple[Postponed, ...] = ()
    with_candidates: bool = False  # it is for planning, and has what may be built

    @property
    def is_period(self) -> bool:
        return isinstance(self.network, Period)

    @cached_property
    def generators_at(self) -> dict[Label, list[Label]]:
        return self._by_bus(self.generators, "bus")

    @cached_property
    def loads_at(self) -> dict[Label, list[Label]]:
        return self._by_bus(self.loads, "bus")

    @cached_property
    def grid_connections_at(self) -> dict[Label, list[Label]]:
        return self._by_bus(self.grid_connections, "bus")

    @cached_property
    def branches_into(self) -> dict[Label, list[Label]]:
        return self._by_bus(self.branches, "to_bus")

    @cached_property
    def branches_out_of(self) -> dict[Label, list[Label]]:
        return self._by_bus(self.branches, "from_bus")

    @cached_property
    def islands(self) -> dict[Label, list[Label]]:
        """The buses of each connected part, under its reference bus.

        Where no bus is marked as the reference, it is the bus of the PCC, or else that of the largest unit.
        """
        by_size = [self.generators[g] for g in sorted(self.generators, key=self._rank)]
        marked = [i for i, bus in self.buses.items() if bus.is_reference]
        sources = [pcc.bus for pcc in self.grid_connections.values()] + [unit.bus for unit in by_size]
        islands: dict[Label, list[Label]] = {}
        seen: set[Label] = set()
        for root in (*marked, *sources, *self.buses):
            if root not in seen:
                islands[root] = [root, *(far for _, _, far in self.walk(root))]
                seen.update(islands[root])
        return islands

    @cached_property
    def systems(self) -> list[list[Label]]:
        """The buses of the islands, with those that DC lines join taken together."""
        system_of = {root: list(island) for root, island in self.islands.items()}
        for line in self.dc_lines.values():
            first, second = (system_of[self.root_of[i]] for i in (line.from_bus, line.to_bus))
            if first is not second:
                first += second
                system_of |= {self.root_of[i]: first for i in second}
        return list({id(buses): buses for buses in system_of.values()}.values())

    @cached_property
    def position(self) -> dict[Label, int]:
        """Of each bus, in arrays."""
        return {i: n for n, i in enumerate(self.buses)}

    @cached_property
    def branch_position(self) -> dict[Label, int]:
        return {k: n for n, k in enumerate(self.branches)}

    @cached_property
    def rows_in_network(self) -> dict[str, tuple[int, AnyElement]]:
        """For each of the network's tables: its length, and the positions of the rows that are here."""
        found = {"injections": (len(self.injections), np.arange(len(self.injections)))}
        for table in TABLES:
            index, labels = getattr(self.network, table).index, list(getattr(self, table))
            found[table] = len(index), np.arange(len(index)) if len(labels) == len(index) else index.get_indexer(labels)
        return found

    @cached_property
    def root_of(self) -> dict[Label, Label]:
        """Each bus's island, by its reference bus."""
        return {i: root for root, island in self.islands.items() for i in island}

    @cached_property
    def reference_angles(self) -> dict[Label, float]:
        """The buses whose angle is held, and that angle in radians."""
        return {i: radians(bus.va_deg) for i, bus in self.buses.items() if bus.is_reference or i in self.islands}

    @cached_property
    def typical_mw(self) -> float:
        """The size of this network's powers: kilowatts in a microgrid, tens of megawatts in a transmission grid."""
        return typical_power(
            self.base_mva,
            self.buses.values(),
            self.generators.values(),
            self.loads.values(),
            self.branches.values(),
            self.grid_connections.values(),
        )

    def ranges(self, control: str) -> dict[Label, tuple[float, float]]:
        """The rows in which a tap, a shift or a shunt may be chosen, and between what."""
        table, low, high = CONTROLS[control]
        rows, limits = getattr(self, table), attrgetter(low, high)
        return {label: pair for label, pair in zip(rows, map(limits, rows.values()), strict=True) if not isnan(pair[0])}

    def line_name(self, k: Label) -> str:
        return f"the line from {self.branches[k].from_bus} to {self.branches[k].to_bus}"

    def walk(self, root: Label) -> Iterator[tuple[Label, Label, Label]]:
        """A spanning tree of the root's island, as (branch, bus already reached, new bus)."""
        reached, queue = {root}, [root]
        for near in queue:
            for k in self.branches_out_of[near] + self.branches_into[near]:
                line = self.branches[k]
                far = line.to_bus if line.from_bus == near else line.from_bus
                if far not in reached:
                    reached.add(far)
                    queue.append(far)
                    yield k, near, far

    def path_from_reference(self, bus: Label) -> tuple[Label, list[tuple[Label, int]]]:
        """The island's reference, and the branches from there to the bus: 1 along a branch, -1 against it."""
        root = self.root_of[bus]
        steps_back = {far: (k, near) for k, near, far in self.walk(root)}
        path = []
        while bus != root:
            k, bus = steps_back[bus]
            path.append((k, 1 if self.branches[k].from_bus == bus else -1))
        return root, path[::-1]

    def angles_from(self, drops: Iterable[float], at_roots: Mapping[Label, float]) -> np.ndarray:
        """The bus angles that give these θ_from - θ_to along a spanning tree of each island."""
        drop, angle = dict(zip(self.branches, drops, strict=True)), {}
        for root in self.islands:
            angle[root] = at_roots[root]
            for k, near, far in self.walk(root):
                angle[far] = angle[near] + (drop[k] if self.branches[k].to_bus == near else -drop[k])
        return np.array([angle[i] for i in self.buses], dtype=float)

    def dc_angles(self, flows_mw: Iterable[float]) -> np.ndarray:
        """The bus angles that drive these flows in the DC model."""
        lines = zip(flows_mw, self.branches.values(), strict=True)
        drops = [flow * line.x_pu * line.tap / self.base_mva + radians(line.shift_deg) for flow, line in lines]
        return self.angles_from(drops, self.reference_angles)

    def unwrapped_angles(self, phasors: np.ndarray) -> np.ndarray:
        """The angles of the bus voltages, with no jump at 180 degrees."""
        at = dict(zip(self.buses, phasors.tolist(), strict=True))
        drops = [line.angle_of(at[line.from_bus] * at[line.to_bus].conjugate()) for line in self.branches.values()]
        wanted = self.reference_angles
        return self.angles_from(drops, {i: wanted[i] + phase(at[i] / rect(1, wanted[i])) for i in self.islands})

    def require(self, *needs: Need) -> None:
        """Refuse the faults that were left until this data was needed."""
        refuse(one.message for one in self.postponed if one.need in needs and one.label in getattr(self, one.table))

    def require_reactances(self) -> None:
        self.require(Need.TAPS)
        name = self.network.name
        blank = [k for k, line in self.branches.items() if isnan(line.x_pu)]
        refuse([f"{name}: branch {k!r}: x_pu is blank, and the DC and AC equations need it" for k in blank])

    def require_impedances(self) -> None:
        self.require_reactances()
        name, shorted = self.network.name, [k for k, line in self.branches.items() if line.r_pu == line.x_pu == 0]
        refuse([f"{name}: branch {k!r}: r_pu and x_pu are both 0, and AC needs an impedance" for k in shorted])

    def _rank(self, g: Label) -> tuple[bool, float]:
        return g in self.converters, -self.generators[g].p_max_mw

    def _by_bus(self, elements: Mapping[Label, Element], column: str) -> dict[Label, list[Label]]:
        at_bus: dict[Label, list[Label]] = {i: [] for i in self.buses}
        for label, element in elements.items():
            at_bus[getattr(element, column)].append(label)
        return at_bus


def in_service(network: Network, *, with_candidates: bool = False, with_open: bool = False) -> Grid:
    """Validate the tables, and keep what is switched on at buses that are switched on."""
    elements = elements_of(network)
    if with_open:  # a branch that is out of service may hold anything, so validate it again as it would be used
        closed_up, lines = network.copy(), elements["branches"].values()
        closed_up.branches["in_service"] = [line.in_service or line.is_switchable for line in lines]
        elements = elements_of(closed_up)
    live = {i for i, bus in elements["buses"].items() if bus.in_service}

    def switched_on(table: str, rows: dict[Label, AnyElement]) -> dict[Label, AnyElement]:
        if table in ("branches", "dc_lines"):
            return {k: row for k, row in rows.items() if row.in_service and row.from_bus in live and row.to_bus in live}
        return {label: row for label, row in rows.items() if row.in_service and (table == "buses" or row.bus in live)}

    tables: dict[str, Any] = {table: switched_on(table, rows) for table, rows in elements.items()}
    for table in () if with_candidates else CANDIDATES:
        if unbuilt := [label for label, row in tables[table].items() if is_unbuilt(row)]:
            noun = TABLES[table].in_words
            warn(f"{network.name}: {noun} {listing(unbuilt)} is left out: only the planning model builds candidates.")
            tables[table] = {label: row for label, row in tables[table].items() if not is_unbuilt(row)}
        if table in SIZED:
            tables[table] = {label: as_it_stands(row) for label, row in tables[table].items()}
    postponed = tuple(elements.postponed)
    grid = Grid(network.copy(), float(network.base_mva), postponed=postponed, with_candidates=with_candidates, **tables)
    at_zero = {k: line for k, line in grid.branches.items() if line.rating_mva == 0}
    if closed := [k for k, line in at_zero.items() if not (with_candidates and is_upgradable(line))]:
        warn(f"{network.name}: a rating of 0 lets nothing flow on branch {listing(closed)}. For no limit, use inf.")
    return _without_whole_turns(grid)


def _without_whole_turns(grid: Grid) -> Grid:
    """A shift of 330 degrees is one of -30. Round a loop, the DC model would take the whole turn for a real angle."""
    shifts = [line.shift_deg for line in grid.branches.values()]
    if sum(map(abs, shifts)) <= 180:
        return grid
    angle = dict(zip(grid.buses, grid.angles_from(shifts, dict.fromkeys(grid.islands, 0.0)).tolist(), strict=True))
    branches = dict(grid.branches)
    for k, line in grid.branches.items():
        if turns := 360 * round((angle[line.from_bus] - angle[line.to_bus] - line.shift_deg) / 360):
            columns = [name for name in line._fields if name.endswith("_deg")]
            branches[k] = line._replace(**{name: getattr(line, name) + turns for name in columns})
    return replace(grid, branches=branches)


def energised(grid: Grid) -> Grid:
    """Without the islands that have neither supply nor demand: they have no voltage and no price."""
    used = {one.bus for table in (grid.generators, grid.grid_connections, grid.injections) for one in table.values()}
    used |= {load.bus for load in grid.loads.values() if load.p_mw or load.q_mvar}
    used |= {store.bus for store in grid.storage.values() if grid.is_period or store.p_mw or store.q_mvar}
    used |= {i for line in grid.dc_lines.values() for i in (line.from_bus, line.to_bus)}
    dead = {i for island in grid.islands.values() if used.isdisjoint(island) for i in island}
    if not dead:
        return grid
    buses = {i: bus for i, bus in grid.buses.items() if i not in dead}
    loads = {label: load for label, load in grid.loads.items() if load.bus not in dead}
    branches = {k: line for k, line in grid.branches.items() if line.from_bus not in dead}
    storage = {label: store for label, store in grid.storage.items() if store.bus not in dead}
    return replace(grid, buses=buses, loads=loads, branches=branches, storage=storage)
