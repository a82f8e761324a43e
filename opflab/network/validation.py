"""Reads the user's tables into elements, and reports every fault with its place."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pandas as pd

from opflab.errors import CaseError, nearest, refuse, warn
from opflab.network import cells
from opflab.network.elements import TABLES, Bus, Label
from opflab.network.per_unit import PHYSICAL_COLUMNS, to_per_unit
from opflab.network.rules import row_faults

Elements = dict[str, dict[Label, Any]]  # table -> label -> element
Locator = Callable[[str, int | None], str]  # (table, position of a row or None) -> where the user can find it
Columns = Mapping[str, Sequence[Any]]

ADDED_BY_READERS = ("name", "area", "zone", "kind", "fuel", "comment", "note", "notes")


def known_columns(table: str) -> list[str]:
    return [*TABLES[table].element._fields, *(PHYSICAL_COLUMNS if table == "branches" else ())]


@cache
def meant_column(table: str, header: object) -> str | None:
    """The column that an unknown header looks like a slip for."""
    known, word = known_columns(table), str(header).lower()
    if header in known or header in ADDED_BY_READERS:
        return None
    other_unit = [column for column in known if column.rpartition("_")[0] in (word, word.rpartition("_")[0] or word)]
    return next(iter(other_unit + nearest(word, known, cutoff=0.8)), None)


def read_base_power(base_mva: object, place: str) -> float:
    try:
        if isinstance(base_mva, cells.Unreadable):
            raise ValueError(base_mva.reason)
        number = cells.read_number(base_mva)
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
    elements: Elements = {}
    for table in TABLES:
        frame = frames[table]
        if not isinstance(frame, pd.DataFrame):
            raise CaseError(f"{locate(table, None)}: {table} must be a pandas DataFrame, not {type(frame).__name__}")
        for header in frame.columns[frame.columns.duplicated()]:
            raise CaseError(f"{locate(table, None)}: {table} has two columns called {header}")
        for header in frame.columns:
            if (meant := meant_column(table, header)) and warn_of_slips:
                warn(f"{locate(table, None)}: the column {header!r} of {table} is not used. Did you mean {meant!r}?")
        if (rows := reader.read_tidy(table, frame)) is None:
            rows = reader.read(
                table, frame.index.tolist(), {header: column.tolist() for header, column in frame.items()}
            )
        elements[table] = rows
    if frames["buses"].index.empty:
        reader.faults.append(f"{locate('buses', None)}: there are no buses")
    refuse(reader.faults)
    return elements


@dataclass
class TableReader:
    """Reads tables, buses first, and gathers their faults."""

    base_mva: float
    locate: Locator
    buses: dict[Label, Bus | None] = field(default_factory=dict)  # None for a bus whose row has a fault
    faults: list[str] = field(default_factory=list)

    def read_tidy(self, table: str, frame: pd.DataFrame) -> dict[Label, Any] | None:
        """A whole column at a time, which is several times as fast. None if anything needs a closer look."""
        element, labels = TABLES[table].element, frame.index.tolist()
        if (
            not set(map(type, labels)) <= {int, str}
            or not frame.index.is_unique
            or PHYSICAL_COLUMNS.keys() & set(frame)
        ):
            return None
        given, columns = dict(frame.items()) if labels else {}, []
        for name, read in cells.column_readers(element).items():
            default = element._field_defaults.get(name)
            column = (
                cells.read_tidy_column(given[name].to_numpy(), read, default)
                if name in given
                else [default] * len(labels)
            )
            if column is None or (labels and column[0] is None):
                return None
            if read is cells.read_label and not all(map(self.buses.__contains__, column)):
                return None
            columns.append(column)
        rows = dict(zip(labels, map(element._make, zip(*columns, strict=True)), strict=True))
        if any(True for row in rows.values() for _ in row_faults(row)):
            return None
        if table == "buses":
            self.buses = rows
        return rows

    def read(self, table: str, labels: Sequence[Any], columns: Columns) -> dict[Label, Any]:
        element, noun, _ = TABLES[table]
        missing = [name for name in element._fields if name not in columns and name not in element._field_defaults]
        if missing and labels:
            self.faults += [f"{self.locate(table, None)}: {table} needs a column {name}" for name in missing]
            return {}
        readers = cells.column_readers(element)
        if table == "branches":
            readers = readers | dict.fromkeys(PHYSICAL_COLUMNS, cells.read_number) | {"rating_a": cells.read_limit}
        given = [(name, read, columns[name]) for name, read in readers.items() if name in columns]

        rows: dict[Label, Any] = {}
        for position, label in enumerate(labels):
            row, faults = self._read_row(element, position, given)
            try:
                label = cells.read_label(label)
            except ValueError as error:
                faults.append(f"its label {'is blank' if cells.is_blank(label) else error}")
            if label in rows:
                faults.append("an earlier row has the same label")
            rows[label] = None if faults else row
            for fault in faults:
                self.faults.append(f"{self.locate(table, position)}: {noun.replace('_', ' ')} {label!r}: {fault}")
        if table == "buses":
            self.buses = rows
        return rows

    def _read_row(self, element: Any, position: int, given: list[tuple[str, Any, Any]]) -> tuple[Any, list[str]]:
        values, faults = {}, []
        for name, read, column in given:
            cell = column[position]
            if cells.is_blank(cell):
                if name not in element._field_defaults and name not in PHYSICAL_COLUMNS:
                    faults.append(f"{name} is blank")
                continue
            try:
                if isinstance(cell, cells.Unreadable):
                    raise ValueError(cell.reason)
                values[name] = read(cell)
            except ValueError as error:
                faults.append(f"{name} {error}")
                continue
            if read is cells.read_label and values[name] not in self.buses:
                faults.append(f"{name} is {values[name]!r}, and there is no such bus{self._bus_hint(values[name])}")
        faults = faults or self._convert_units(values)
        if faults:
            return None, faults
        row = element(**{name: value for name, value in values.items() if name not in PHYSICAL_COLUMNS})
        return row, list(row_faults(row))

    def _bus_hint(self, label: Label) -> str:
        if len(self.faults) > 20:  # these would not be shown, and a search of all buses for each is slow
            return ""
        by_spelling = {str(bus): bus for bus in self.buses if isinstance(bus, str) or isinstance(label, str)}
        return "".join(f". Did you mean {by_spelling[match]!r}?" for match in nearest(label, by_spelling, 0.8)[:1])

    def _convert_units(self, values: dict[str, Any]) -> list[str]:
        faults = []
        for name, target in PHYSICAL_COLUMNS.items():
            if name not in values:
                continue
            start, end = self.buses[values["from_bus"]], self.buses[values["to_bus"]]
            if target in values:
                faults.append(f"it has both {name} and {target}; leave one blank")
            elif start and end:
                try:
                    values[target] = to_per_unit(name, values[name], start.vn_kv, end.vn_kv, self.base_mva)
                except ValueError as error:
                    faults.append(f"{name} {error}")
        return faults
