"""`Draft`: opflab's tables while they are being filled from those of another tool."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from opflab.io.formats.notes import Notes
from opflab.io.formats.pi_model import PiModel
from opflab.io.formats.source_tables import SourceRow
from opflab.network.cells import CellValue
from opflab.network.elements import TABLES
from opflab.network.tables import Network, network_from


class Varying(NamedTuple):
    """A cell with one value in the table, and others in the periods. A plain array has its first in the table."""

    usual: float
    values: np.ndarray


@dataclass
class Entry:
    """A row of one of opflab's tables, and the row of the other tool that it comes from."""

    source: SourceRow
    cells: dict[str, CellValue]


@dataclass
class Draft:
    name: str
    base_mva: float
    place: str  # for messages
    buses: dict[int, Entry] = field(default_factory=dict)
    tables: dict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))  # all but the buses
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)  # their labels, and perhaps their hours
    notes: Notes = field(default_factory=Notes)
    _last_bus: int = 0

    def note(self, source: SourceRow, words: str) -> None:
        self.notes.add_for_row(source.table.name, source.index, words)

    def add_bus(self, source: SourceRow, label: int | None = None, **cells: CellValue) -> int:
        """Without a label, it gets the next number."""
        label = self._last_bus + 1 if label is None else label
        self._last_bus = max(self._last_bus, label)
        self.buses[label] = Entry(source, {"g_shunt_mw": 0.0, "b_shunt_mvar": 0.0, "in_service": True} | cells)
        return label

    def add(self, table: str, source: SourceRow, **cells: CellValue) -> Entry:
        self.tables[table].append(entry := Entry(source, cells))
        return entry

    def add_shunt(self, bus: int, admittance_mva: complex) -> None:
        """Its real part is the MW that it draws at 1 pu, and its imaginary part the MVAr that it supplies."""
        self.buses[bus].cells["g_shunt_mw"] += admittance_mva.real
        self.buses[bus].cells["b_shunt_mvar"] += admittance_mva.imag

    def add_branch(self, source: SourceRow, start: int, end: int, model: PiModel, **cells: CellValue) -> Entry:
        """A branch holds the susceptance that its two ends share. The rest of its shunts go to the buses."""
        shared = min(model.from_shunt.imag, model.to_shunt.imag, key=abs)
        if cells["in_service"] and self.is_in_service(start) and self.is_in_service(end):
            self.add_shunt(start, (model.from_shunt - 1j * shared) / model.tap**2 * self.base_mva)
            self.add_shunt(end, (model.to_shunt - 1j * shared) * self.base_mva)
        series = {"r_pu": model.impedance.real, "x_pu": model.impedance.imag, "b_pu": 2 * shared}
        transformer = {"tap": model.tap, "shift_deg": model.shift_deg}
        return self.add("branches", source, from_bus=start, to_bus=end, **series, **transformer, **cells)

    def is_in_service(self, bus: int) -> bool:
        return self.buses[bus].cells["in_service"]

    def islands(self) -> dict[int, int]:
        """For each bus, a number that it shares with the buses that branches in service join it to."""
        lines = [entry.cells for entry in self.tables["branches"] if np.any(entry.cells["in_service"])]
        pairs = [(line["from_bus"], line["to_bus"]) for line in lines]
        return groups(list(self.buses), [pair for pair in pairs if all(map(self.is_in_service, pair))])

    def to_network(self) -> Network:
        """Label the rows, validate them, and give the warning."""
        entries = {table: dict(zip(self._labels(table), self.tables[table], strict=True)) for table in TABLES}
        entries["buses"] = self.buses
        frames: dict[str, pd.DataFrame] = {}
        changes: dict[str, np.ndarray] = {}
        for table in (table for table in TABLES if entries[table]):
            rows = {label: _usual_cells(entry) for label, entry in entries[table].items()}
            frames[table] = pd.DataFrame(list(rows.values()), index=list(rows))
            for label, entry in entries[table].items():
                changes |= {f"{table}.{label}.{column}": values for column, values in _changes(entry).items()}

        def locate(table: str, position: int | None) -> str:
            return self.place if position is None else f"{self.place}, {list(entries[table].values())[position].source}"

        network = network_from(self.name, self.base_mva, frames, locate)
        if len(self.periods.index):
            index = self.periods.index.rename("period")
            columns = {name: column.to_numpy() for name, column in self.periods.items()} | changes
            network.periods = pd.DataFrame(
                {name: np.broadcast_to(one, len(index)) for name, one in columns.items()}, index
            )
        self.notes.warn(f"{self.place}: not all of it carries over as it is:")
        return network

    def _labels(self, table: str) -> list[int]:
        """Rows count from 1. But the first load at a bus has the bus's label, as in a MATPOWER case."""
        entries = self.tables[table]
        if table != "loads":
            return list(range(1, len(entries) + 1))
        first_at: dict[int, Entry] = {}
        for entry in sorted(entries, key=lambda entry: not np.any(entry.cells["in_service"])):
            first_at.setdefault(entry.cells["bus"], entry)
        further = count(self._last_bus + 1)
        return [entry.cells["bus"] if first_at[entry.cells["bus"]] is entry else next(further) for entry in entries]


def groups(members: list[int], pairs: list[tuple[int, int]]) -> dict[int, int]:
    """For each member, a number that it shares with those that the pairs join it to."""
    position = {member: n for n, member in enumerate(members)}
    ends = np.array([[position[first], position[second]] for first, second in pairs], dtype=int).reshape(-1, 2)
    graph = sparse.coo_matrix((np.ones(len(ends)), tuple(ends.T)), shape=(len(members), len(members)))
    _, numbers = connected_components(graph, directed=False)
    return dict(zip(members, numbers.tolist(), strict=True))


def _usual_cells(entry: Entry) -> dict[str, CellValue]:
    found = {column: _usual(cell) for column, cell in entry.cells.items() if not (isinstance(cell, str) and not cell)}
    return found | {"source": entry.source.table.name, "source_index": entry.source.index}


def _usual(cell: CellValue) -> CellValue:
    if isinstance(cell, Varying):
        return cell.usual
    return cell[0].item() if isinstance(cell, np.ndarray) else cell


def _changes(entry: Entry) -> dict[str, np.ndarray]:
    """The columns that differ from the table in some period."""
    found = {}
    for column, cell in entry.cells.items():
        values = cell.values if isinstance(cell, Varying) else cell
        if isinstance(values, np.ndarray) and (values != _usual(cell)).any() and not np.isnan(values).all():
            found[column] = values
    return found
