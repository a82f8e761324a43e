"""Turns a table or a function into edits of a network: plain data, which can be sent to another process."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, require_choice
from opflab.network import cells
from opflab.network.elements import TABLES
from opflab.network.tables import Network
from opflab.network.validation import meant_column

Columns = dict[tuple[str, str], np.ndarray]  # by table and column, the whole column as it is to be
Edit = Columns | Network | str  # a network if its rows have changed; the message if the scenario cannot be made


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

    def __init__(self, network: Network, table: pd.DataFrame) -> None:
        targets = [_target(network, header) for header in table.columns]
        order = np.argsort([not isinstance(target.rows, slice) for target in targets], kind="stable")
        table = table.iloc[:, order]
        self.names, self.targets = table.index, [targets[n] for n in order]
        self.values = np.zeros(table.shape)
        self.originals: Columns = {}
        for n, (target, (header, column)) in enumerate(zip(self.targets, table.items(), strict=True)):
            element = TABLES[target.table].element
            if target[:2] not in self.originals:
                given = getattr(network, target.table).reindex(columns=[target.column])[target.column]
                default = element._field_defaults.get(target.column, np.nan)
                self.originals[target[:2]] = np.array(
                    [default if cells.is_blank(cell) else cell for cell in given], dtype=float
                )
            self.values[:, n] = _numbers(header, column, cells.column_readers(element)[target.column])

    def __getitem__(self, position: int) -> Edit:
        edit = {place: original.copy() for place, original in self.originals.items()}
        for (table, column, rows, scales), value in zip(self.targets, self.values[position].tolist(), strict=True):
            if value == value:  # a blank leaves the cell as it is
                edit[table, column][rows] = value * edit[table, column][rows] if scales else value
        return edit

    def fingerprint(self) -> bytes:
        return repr(self.targets).encode() + hashlib.sha256(self.values.tobytes()).digest()


class FromFunction:
    """`change(network, value)` edits a copy of the network, for each value."""

    def __init__(self, network: Network, change: Callable[[Network, Any], Any], over: Iterable[Any]) -> None:
        self.network, self.change = network, change
        self.made: dict[int, Edit] = {}
        if isinstance(over, pd.DataFrame):
            self.names, self.values = over.index, [row for _, row in over.iterrows()]
        elif isinstance(over, pd.Series | Mapping):
            self.names, self.values = pd.Index(list(over.keys())), [value for _, value in over.items()]
        else:
            self.values = list(over)
            names = pd.Index(self.values, tupleize_cols=False) if all(map(np.isscalar, self.values)) else None
            self.names = names if names is not None and names.is_unique else pd.RangeIndex(len(self.values))

    def __getitem__(self, position: int) -> Edit:
        if position in self.made:
            return self.made[position]
        network = self.network.copy()
        try:
            returned = self.change(network, self.values[position])
        except Exception as error:  # the user's code; the other scenarios may be fine
            return f"The scenario's function raised {type(error).__name__}: {error}"
        if isinstance(returned, pd.DataFrame | pd.Series):
            return "The scenario's function returned a table. It must edit the network, or return one."
        edit = _difference(self.network, returned if isinstance(returned, Network) else network)
        for table in TABLES if isinstance(edit, Network) else ():
            for header in getattr(getattr(edit, table), "columns", ()):
                if header not in getattr(self.network, table) and (meant := meant_column(table, header)):
                    return f"The scenario's function sets the column {header!r} of {table}. Did you mean {meant!r}?"
        return edit

    def fingerprint(self) -> bytes:
        """Of what the function does, since its source does not show the variables that it reads."""
        self.made, digest = {n: self[n] for n in range(len(self.values))}, hashlib.sha256()
        for edit in self.made.values():
            plain = {place: column.tolist() for place, column in edit.items()} if isinstance(edit, dict) else edit
            digest.update(repr(contents_of(plain) if isinstance(plain, Network) else plain).encode())
        return digest.digest()


def contents_of(network: Network) -> list[Any]:
    return [network.base_mva, *(getattr(network, table).to_csv(lineterminator="\n") for table in TABLES)]


def _difference(before: Network, after: Network) -> Columns | Network:
    edit: Columns = {}
    for table in TABLES:
        old, new = getattr(before, table), getattr(after, table)
        if not isinstance(new, pd.DataFrame) or after.base_mva != before.base_mva:
            return after
        if old.equals(new):
            continue
        if not (old.index.equals(new.index) and old.columns.equals(new.columns)):
            return after
        edit |= {(table, name): column.to_numpy() for name, column in new.items() if not column.equals(old[name])}
    return edit


def _target(network: Network, header: Any) -> Target:
    parts = [part for part in header if part != ""] if isinstance(header, tuple) else str(header).split(".")
    scales = parts[-1] == "scale"
    if len(parts) - scales < 2:
        raise CaseError(
            f'The scenarios have a column {header!r}. Write "loads.p_mw.scale", or "generators.PV.p_max_mw".'
        )
    table, *label, column = parts[:-1] if scales else parts
    require_choice(f"table in the scenarios' column {header!r}:", table, TABLES)
    readers = cells.column_readers(TABLES[table].element)
    numeric = [
        name for name, read in readers.items() if read in (cells.read_number, cells.read_limit, cells.read_yes_or_no)
    ]
    require_choice(f"column in the scenarios' column {header!r}:", column, numeric)
    labels, wanted = [str(known) for known in getattr(network, table).index], ".".join(map(str, label))
    if label and labels.count(wanted) != 1:
        raise CaseError(f"The scenarios have a column {header!r}, and {table} has no one row {wanted!r}.")
    return Target(table, column, labels.index(wanted) if label else slice(None), scales)


def _numbers(header: Any, column: pd.Series, read: Callable[[Any], Any]) -> np.ndarray:
    if column.dtype.kind in "fib" and isinstance(column.dtype, np.dtype):
        return column.to_numpy(dtype=float)
    numbers = []
    for name, cell in column.items():
        try:
            numbers.append(np.nan if cells.is_blank(cell) else read(cell))
        except ValueError as error:
            raise CaseError(f"Scenario {name}: {header} {error}") from None
    return np.array(numbers, dtype=float)
