"""A table whose rows each change a network: the scenarios of a sweep, or the periods of a schedule."""

import hashlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, did_you_mean, require_choice
from opflab.network import cells
from opflab.network.elements import TABLES
from opflab.network.needs import is_unknown
from opflab.network.tables import Network

Columns = dict[tuple[str, str], np.ndarray]  # by table and column, the whole column as it is to be


class Target(NamedTuple):
    table: str
    column: str
    rows: Any
    scales: bool


def edited(network: Network, edit: Columns | Network) -> Network:
    if isinstance(edit, Network):
        return edit
    network = network.copy()
    for (table, column), values in edit.items():
        getattr(network, table)[column] = values
    return network


class FromTable:
    """Each row is a scenario. A column is "table.label.column" or "table.column", and may end in ".scale".

    Whole columns are set first, and then single cells.
    """

    def __init__(self, network: Network, table: pd.DataFrame, noun: str = "scenario") -> None:
        targets = [_target(network, header, noun) for header in table.columns]
        order = np.argsort([not isinstance(target.rows, slice) for target in targets], kind="stable")
        table = table.iloc[:, order]
        self.names, self.targets = table.index, [targets[n] for n in order]
        self.values = np.zeros(table.shape)
        self.originals: Columns = {}
        for n, (target, (header, column)) in enumerate(zip(self.targets, table.items(), strict=True)):
            element = TABLES[target.table].element
            if target[:2] not in self.originals:
                self.originals[target[:2]] = _original(network, target, noun)
            self.values[:, n] = numbers_in(header, column, cells.column_readers(element)[target.column], noun)

    def __getitem__(self, position: int) -> Columns:
        edit = {place: original.copy() for place, original in self.originals.items()}
        for (table, column, rows, scales), value in zip(self.targets, self.values[position].tolist(), strict=True):
            if value == value:  # a blank leaves the cell as it is
                edit[table, column][rows] = value * edit[table, column][rows] if scales else value
        return edit

    def whole(self, table: str, column: str) -> np.ndarray:
        """One of the columns that change, with a row for each row of the table of changes."""
        found = np.tile(self.originals[table, column], (len(self.values), 1))
        for (*place, rows, scales), values in zip(self.targets, self.values.T, strict=True):
            if place == [table, column]:
                old, new = found[:, rows], values[:, None] if isinstance(rows, slice) else values
                with np.errstate(invalid="ignore"):
                    found[:, rows] = np.where(np.isnan(new), old, new * old if scales else new)
        return found

    def fingerprint(self) -> bytes:
        return repr(self.targets).encode() + hashlib.sha256(self.values.tobytes()).digest()


def _original(network: Network, target: Target, noun: str) -> np.ndarray:
    given = getattr(network, target.table).reindex(columns=[target.column])[target.column]
    default = TABLES[target.table].element._field_defaults.get(target.column, np.nan)
    for label in (label for label, cell in given.items() if is_unknown(cell)):
        place = f"{network.name}: {target.column} of {TABLES[target.table].noun} {label} is {given[label]!r}"
        raise CaseError(f"{place}, and the {noun}s change that column. Give it a number.")
    return np.array([default if cells.is_blank(cell) else cell for cell in given], dtype=float)


def _target(network: Network, header: Any, noun: str) -> Target:
    parts = [part for part in header if part != ""] if isinstance(header, tuple) else str(header).split(".")
    scales = parts[-1] == "scale"
    if len(parts) - scales < 2:
        raise CaseError(f'The {noun}s have a column {header!r}. Write "loads.p_mw.scale", or "generators.PV.p_max_mw".')
    table, *label, column = parts[:-1] if scales else parts
    require_choice(f"table in the {noun}s' column {header!r}:", table, TABLES)
    readers = cells.column_readers(TABLES[table].element)
    numeric = [name for name, read in readers.items() if read in cells.NUMERIC]
    require_choice(f"column in the {noun}s' column {header!r}:", column, numeric)
    labels, wanted = [str(known) for known in getattr(network, table).index], ".".join(map(str, label))
    if label and labels.count(wanted) != 1:
        hint = did_you_mean(wanted, labels)
        raise CaseError(f"The {noun}s have a column {header!r}, and {table} has no one row {wanted!r}.{hint}")
    return Target(table, column, labels.index(wanted) if label else slice(None), scales)


def numbers_in(header: Any, column: pd.Series, read: Callable[[Any], Any], noun: str) -> np.ndarray:
    if column.dtype.kind in "fib" and isinstance(column.dtype, np.dtype):
        return column.to_numpy(dtype=float)
    numbers = []
    for name, cell in column.items():
        try:
            numbers.append(cells.read_cell(cell, read, np.nan))
        except ValueError as error:
            raise CaseError(f"{noun.capitalize()} {name}: {header} {error}") from None
    return np.array(numbers, dtype=float)
