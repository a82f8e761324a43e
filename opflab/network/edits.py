"""A table whose rows each change a network: the scenarios of a sweep, or the periods of a schedule."""

import hashlib
from collections.abc import Iterator
from math import isnan
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, did_you_mean, require_choice
from opflab.network import cells
from opflab.network.cells import CellReader
from opflab.network.elements import TABLES
from opflab.network.needs import is_unknown
from opflab.network.tables import Network

Columns = dict[tuple[str, str], np.ndarray]  # by table and column, the whole column as it is to be
# A blank in these stands for a value that is found elsewhere, such as in p_max_mw or cost_points.
IMPLIED = ("charge_max_mw", "emergency_rating_mva", "p_min_mw", "participation", "cost_per_mwh")


class Target(NamedTuple):
    table: str
    column: str
    rows: int | slice  # the position of one row, or all of them
    scales: bool

    @property
    def is_cell(self) -> bool:
        """Or else it is a whole column."""
        return not isinstance(self.rows, slice)

    @property
    def cells(self) -> tuple[str, str, str]:
        """The same for two targets that change the same cells."""
        return self.table, self.column, str(self.rows)


class Header(NamedTuple):
    """The parts of "storage.lake.inflow_mw.scale". Those that a header lacks are empty."""

    table: str
    label: str
    column: str
    suffix: str

    @property
    def changes(self) -> tuple[str, str]:
        return self.table, self.column

    def __str__(self) -> str:
        return ".".join(filter(None, self))


def parts_of_header(header: str) -> Header:
    """For a header that has been validated. A label may have points in it."""
    table, _, rest = header.removesuffix(".scale").partition(".")
    label, _, column = rest.rpartition(".")
    return Header(table, label, column, "scale" if header.endswith(".scale") else "")


def edited(network: Network, edit: Columns | Network) -> Network:
    if isinstance(edit, Network):
        return edit
    network = network.copy()
    for (table, column), values in edit.items():
        getattr(network, table)[column] = values
    return network


class FromTable:
    """Each row is a scenario. A column is "table.label.column" or "table.column", and may end in ".scale".

    Whole columns change first, and then single cells. Of each kind, values are set before they are scaled.
    """

    def __init__(self, network: Network, table: pd.DataFrame, noun: str = "scenario") -> None:
        targets = [_target(network, header, noun) for header in table.columns]
        order = np.argsort([target.is_cell for target in targets], kind="stable")
        table = table.iloc[:, order]
        self.names, self.targets = table.index, [targets[n] for n in order]
        self.values = np.zeros(table.shape)
        self.originals: Columns = {}
        for n, (target, (header, column)) in enumerate(zip(self.targets, table.items(), strict=True)):
            element = TABLES[target.table].element
            if target[:2] not in self.originals:
                self.originals[target[:2]] = _original(network, target, noun)
            self.values[:, n] = numbers_in(header, column, cells.column_readers(element)[target.column], noun)
        self.headers = table.columns.tolist()
        self.in_order = sorted(range(len(targets)), key=lambda n: (self.targets[n].is_cell, self.targets[n].scales))
        _refuse_two_values_for_a_cell(self.targets, self.headers, noun)

    def __getitem__(self, position: int) -> Columns:
        edit = {place: original.copy() for place, original in self.originals.items()}
        values = self.values[position].tolist()
        for n in self.in_order:
            table, column, rows, scales = self.targets[n]
            if not isnan(values[n]):  # a blank leaves the cell as it is
                edit[table, column][rows] = _scaled(edit[table, column][rows], values[n]) if scales else values[n]
        return edit

    def whole(self, table: str, column: str) -> np.ndarray:
        """One of the columns that change, with a row for each row of the table of changes."""
        found = np.tile(self.originals[table, column], (len(self.values), 1))
        for n in self.in_order:
            if (target := self.targets[n])[:2] == (table, column):
                old, new = found[:, target.rows], self.values[:, n] if target.is_cell else self.values[:, [n]]
                found[:, target.rows] = np.where(np.isnan(new), old, _scaled(old, new) if target.scales else new)
        return found

    def idle_columns(self) -> Iterator[str]:
        """A sentence on each column that does not change all that it seems to."""
        for target, header, values in zip(self.targets, self.headers, self.values.T, strict=True):
            if len(values) and np.isnan(values).all():
                yield all_blank(header)
            elif target.scales and (reason := self._why_not_scaled(target)):
                yield reason

    def _why_not_scaled(self, factor: Target) -> str:
        name = f"{factor.table}.{factor.column}"
        if not factor.is_cell and self._sets_every_cell(factor.table, factor.column):
            return f"{name}.scale has no effect, since each row has a column of its own, which replaces what it gives."
        if not np.isnan(self.originals[factor[:2]][factor.rows]).any():
            return ""
        is_blank = np.isnan(self.whole(*factor[:2])[:, factor.rows]).all(axis=0)
        if is_blank.all():
            return f"{name} is blank, so scaling it has no effect."
        if is_blank.any() and factor.column in IMPLIED:
            return f"{name} is blank in some rows, so scaling it has no effect there."
        return ""

    def _sets_every_cell(self, table: str, column: str) -> bool:
        set_cells = [one for one in self.targets if one[:2] == (table, column) and one.is_cell and not one.scales]
        return len(set_cells) == len(self.originals[table, column]) > 0

    def fingerprint(self) -> bytes:
        """Earlier releases scaled before they set, if the columns were in that order. That is another study."""
        scaled: set[tuple[str, str, str]] = set()
        is_reordered = False
        for target in self.targets:
            is_reordered |= not target.scales and target.cells in scaled
            scaled |= {target.cells} if target.scales else set()
        content = repr(self.targets).encode() + hashlib.sha256(self.values.tobytes()).digest()
        return content + b"set first" if is_reordered else content


def all_blank(header: object) -> str:
    question = "If it was made from a pandas Series, does the index of that Series match the labels of the rows?"
    return f"the column {header!r} is blank in every row, so it changes nothing. {question}"


def _scaled(values: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
    """0 times "no limit" is 0, as it is for any limit that is only very large."""
    return np.where(np.isinf(values) & (factors == 0), 0.0, values) * factors


def _refuse_two_values_for_a_cell(targets: list[Target], headers: list[object], noun: str) -> None:
    setters: dict[tuple[str, str, str], int] = {}
    for n, target in enumerate(targets):
        if not target.scales and (first := setters.setdefault(target.cells, n)) != n:
            raise CaseError(f"The {noun}s' columns {headers[first]!r} and {headers[n]!r} set the same cells. Keep one.")


def _original(network: Network, target: Target, noun: str) -> np.ndarray:
    given = getattr(network, target.table).reindex(columns=[target.column])[target.column]
    default = TABLES[target.table].element._field_defaults.get(target.column, np.nan)
    for label in (label for label, cell in given.items() if is_unknown(cell)):
        place = f"{network.name}: {target.column} of {TABLES[target.table].noun} {label} is {given[label]!r}"
        raise CaseError(f"{place}, and the {noun}s change that column. Give it a number.")
    return np.array([default if cells.is_blank(cell) else cell for cell in given], dtype=float)


def _target(network: Network, header: object, noun: str) -> Target:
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


def numbers_in(header: object, column: pd.Series, read: CellReader, noun: str) -> np.ndarray:
    if column.dtype.kind in "fib" and isinstance(column.dtype, np.dtype):
        return column.to_numpy(dtype=float)
    numbers = []
    for name, cell in column.items():
        try:
            numbers.append(cells.read_cell(cell, read, np.nan))
        except ValueError as error:
            start = name.left if isinstance(name, pd.Interval) else name
            raise CaseError(f"{noun.capitalize()} {start}: {header} {error}") from None
    return np.array(numbers, dtype=float)
