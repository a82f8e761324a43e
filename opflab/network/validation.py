"""Reads the user's tables into elements, and reports every fault with its place."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import repeat

import numpy as np
import pandas as pd

from opflab.errors import CaseError, nearest, refuse, warn
from opflab.network import cells
from opflab.network.cells import CellReader, CellValue
from opflab.network.elements import OVER_TIME, SIZING, TABLES, AnyElement, Bus, Label
from opflab.network.needs import NEED_OF, Later, Postponed, is_unknown, later, without
from opflab.network.per_unit import PHYSICAL_COLUMNS, to_per_unit
from opflab.network.rules import row_faults

Locator = Callable[[str, int | None], str]  # (table, position of a row or None) -> where the user can find it
Faults = dict[int, list[str]]  # by the position of the row

ADDED_BY_READERS = ("name", "area", "zone", "kind", "fuel", "comment", "note", "notes")
CARRIED = "matpower_"  # starts the name of a column that is only kept, to be written to such a file again
OWN = "own_"  # starts the name of a user's column that was renamed, since opflab has taken its name


class Elements(dict[str, dict[Label, AnyElement]]):
    """By table, and then by label. An element is without the data of its `postponed` faults."""

    postponed: list[Postponed]


def known_columns(table: str) -> list[str]:
    return [*TABLES[table].element._fields, *(PHYSICAL_COLUMNS if table == "branches" else ())]


@cache
def meant_column(table: str, header: object, over_time: bool = False) -> str | None:
    """The column that an unknown header looks like a slip for: among those of a schedule, or among the rest."""
    if header in known_columns(table) or header in ADDED_BY_READERS or str(header).startswith((CARRIED, OWN)):
        return None
    known, word = [name for name in known_columns(table) if over_time == (name in OVER_TIME)], str(header).lower()
    stems = word, word.rpartition("_")[0] or word
    # The last word of a sizing column is no unit: "built_year" and "is_renewable" are no slips for one.
    other_unit = [column for column in known if column not in SIZING and column.rpartition("_")[0] in stems]
    return next(iter(other_unit + nearest(word, known, cutoff=0.8)), None)


def read_base_power(base_mva: object, place: str) -> float:
    try:
        number = cells.read_cell(base_mva, cells.read_number, None)
    except ValueError as error:
        raise CaseError(f"{place}: the base power {error}") from None
    if number <= 0:
        raise CaseError(f"{place}: the base power is {number:g} MVA, and must be above 0")
    return number


def read_elements(
    frames: Mapping[str, pd.DataFrame], base_mva: float, locate: Locator, *, warn_of_slips: bool = True
) -> Elements:
    """Every row of every table as an element, or a CaseError that lists all that is wrong."""
    reader = TableReader(base_mva, locate)
    elements = Elements()
    for table in TABLES:
        frame = frames[table]
        if not isinstance(frame, pd.DataFrame):
            raise CaseError(f"{locate(table, None)}: {table} must be a pandas DataFrame, not {type(frame).__name__}")
        for header in () if frame.columns.is_unique else frame.columns[frame.columns.duplicated()]:
            raise CaseError(f"{locate(table, None)}: {table} has two columns called {header}")
        for header in frame.columns:
            if (meant := meant_column(table, header)) and warn_of_slips:
                warn(f"{locate(table, None)}: the column {header!r} of {table} is not used. Did you mean {meant!r}?")
        elements[table] = reader.read(table, frame)
    if frames["buses"].index.empty:
        reader.faults.append(f"{locate('buses', None)}: there are no buses")
    refuse(reader.faults + [one.message for one in reader.postponed] if reader.faults else [])
    elements.postponed = reader.postponed
    return elements


def _columns_of(frame: pd.DataFrame) -> dict[str, np.ndarray]:
    """Making a Series of each column is slow beside a small solve, so pandas' own arrays are used if it gives them."""
    arrays = frame._iter_column_arrays() if hasattr(frame, "_iter_column_arrays") else [None] * frame.shape[1]
    pairs = zip(frame.columns, arrays, strict=True)
    return {name: array if isinstance(array, np.ndarray) else frame[name].to_numpy() for name, array in pairs}


@dataclass
class TableReader:
    """Reads tables, buses first, and gathers their faults."""

    base_mva: float
    locate: Locator
    buses: dict[Label, Bus | None] = field(default_factory=dict)  # None for a bus whose row has a fault
    faults: list[str] = field(default_factory=list)
    postponed: list[Postponed] = field(default_factory=list)

    def read(self, table: str, frame: pd.DataFrame) -> dict[Label, AnyElement]:
        element, labels = TABLES[table].element, frame.index.tolist()
        if not labels:
            return {}
        given, defaults = _columns_of(frame), element._field_defaults
        if missing := [name for name in element._fields if name not in given and name not in defaults]:
            self.faults += [f"{self.locate(table, None)}: {table} needs a column {name}" for name in missing]
            return {}
        faults: Faults = defaultdict(list)
        columns = {name: [default] * len(labels) for name, default in defaults.items()}
        for name, read in cells.column_readers(element).items():
            if name in given:
                columns[name] = self._column(name, read, given[name], defaults.get(name), faults)
        for name in [name for name in PHYSICAL_COLUMNS if name in given and table == "branches"]:
            self._convert_units(name, given, columns, faults)
        made = list(map(tuple.__new__, repeat(element), zip(*map(columns.get, element._fields), strict=True)))
        for position, row in enumerate(made):
            is_well_formed = position not in faults or all(isinstance(fault, Later) for fault in faults[position])
            if is_well_formed and (found := row_faults(row)):
                faults[position] += found
        rows = dict(zip(labels, made, strict=True)) if set(map(type, labels)) == {int} else {}
        if faults or len(rows) < len(labels):
            rows = self._with_faults(table, labels, made, given, faults)
        if table == "buses":
            self.buses = rows
        return rows

    def _with_faults(
        self, table: str, labels: list[Label], made: list[AnyElement], given: dict[str, np.ndarray], faults: Faults
    ) -> dict[Label, AnyElement]:
        """The rows under their labels. One that has a fault is None, unless that fault can wait."""
        rows: dict[Label, AnyElement] = {}
        for position, (label, row) in enumerate(zip(labels, made, strict=True)):
            found = faults.get(position, [])
            try:
                label = label if type(label) is int else cells.read_label(label)
            except ValueError as error:
                found.append(f"its label {'is blank' if cells.is_blank(label) else error}")
            if label in rows:
                found.append("an earlier row has the same label")
            rows[label] = row
            for fault in found:
                message = f"{self.locate(table, position)}: {TABLES[table].in_words} {label!r}: {fault}"
                if isinstance(fault, Later):
                    own = {name: given[name][position] for name in fault.need.columns if name in given}
                    own = {name: cell if is_unknown(cell) else getattr(row, name) for name, cell in own.items()}
                    self.postponed.append(Postponed(table, label, fault.need, message, own))
                    rows[label] = rows[label] and without(rows[label], fault.need)
                else:
                    self.faults.append(message)
                    rows[label] = None
        return rows

    def _column(
        self, name: str, read: CellReader, column: np.ndarray, default: CellValue, faults: Faults
    ) -> list[CellValue]:
        """A cell that has a fault becomes None."""
        if (values := cells.read_tidy_column(column, read, default)) is None:
            values = [None] * len(column)
            for position, cell in enumerate(pd.Series(column).tolist()):
                try:
                    values[position] = cells.read_cell(cell, read, default)
                except ValueError as error:
                    if name in NEED_OF and is_unknown(cell):
                        words = cell if cell.startswith("unknown") else f"{cell!r}, which is not a number"
                        faults[position].append(later(NEED_OF[name], f"{name} is {words}"))
                        values[position] = default
                    else:
                        faults[position].append(f"{name} {error}")
        has_unknown_bus = read is cells.read_label and not self.buses.keys() >= set(values)
        for position, bus in enumerate(values) if has_unknown_bus else ():
            if bus not in self.buses and bus is not None:
                hint = self._bus_hint(bus) if len(faults) <= 20 else ""  # a search of all buses for each is slow
                faults[position].append(f"{name} is {bus!r}, and there is no such bus{hint}")
        return values

    def _bus_hint(self, label: Label) -> str:
        by_spelling = {str(bus): bus for bus in self.buses if isinstance(bus, str) or isinstance(label, str)}
        return "".join(f". Did you mean {by_spelling[match]!r}?" for match in nearest(label, by_spelling, 0.8)[:1])

    def _convert_units(
        self, name: str, given: dict[str, np.ndarray], columns: dict[str, list[CellValue]], faults: Faults
    ) -> None:
        target, read = PHYSICAL_COLUMNS[name], cells.read_limit if name == "rating_a" else cells.read_number
        for n, amount in enumerate(self._column(name, read, given[name], np.nan, faults)):
            start, end = (self.buses.get(columns[side][n]) for side in ("from_bus", "to_bus"))
            if cells.is_blank(amount):
                continue
            if target in given and not cells.is_blank(given[target][n]):
                faults[n].append(f"it has both {name} and {target}; leave one blank")
            elif start and end:
                try:
                    columns[target][n] = to_per_unit(name, amount, start.vn_kv, end.vn_kv, self.base_mva)
                except ValueError as error:
                    faults[n].append(f"{name} {error}")
