"""A table of another tool. It records which columns are read, so that the others can be named in the warning."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from opflab.errors import CaseError
from opflab.network import cells
from opflab.network.cells import Cell, CellReader, CellValue


class SourceTable:
    """`series` has the columns that change over time, each with a row for each period and a column for each element."""

    def __init__(
        self, name: str, frame: pd.DataFrame, place: str, series: Mapping[str, pd.DataFrame] | None = None
    ) -> None:
        self.name, self.frame, self.place, self.series = name, frame, place, series or {}
        self.used: set[str] = set()
        for label in frame.index[frame.index.duplicated()]:
            raise CaseError(f"{place}: two rows of {name} are called {label!r}")

    @cached_property
    def rows(self) -> dict[object, "SourceRow"]:
        columns = self.frame.columns.tolist()
        records = zip(self.frame.index.tolist(), self.frame.to_numpy(dtype=object).tolist(), strict=True)
        return {index: SourceRow(self, index, dict(zip(columns, row, strict=True))) for index, row in records}

    def __iter__(self) -> Iterator["SourceRow"]:
        return iter(self.rows.values())

    def __len__(self) -> int:
        return len(self.frame)

    def unused_columns(self, defaults: Mapping[str, object]) -> list[str]:
        """Those that were never read, and hold something other than a blank or their default."""
        unread = [column for column in dict.fromkeys([*self.frame, *self.series]) if column not in self.used]
        return [column for column in unread if self._holds_data(column, defaults.get(column))]

    def _holds_data(self, column: str, default: object) -> bool:
        given = self.frame[column].tolist() if column in self.frame else []
        given += pd.unique(self.series[column].to_numpy().ravel()).tolist() if column in self.series else []
        return any(not cells.is_blank(cell) and not _is_same(cell, default) for cell in given)


def _is_same(cell: Cell, default: object) -> bool:
    """A file has its cells as text, and may write 1 as 1.0."""
    try:
        return cells.read_limit(cell) == default
    except ValueError:
        return str(cell) == str(default)


class SourceRow:
    """One element. A cell that is blank or missing takes the default, and without a default it is needed."""

    def __init__(self, table: SourceTable, index: object, content: dict[str, Cell]) -> None:
        self.table, self.index, self.content = table, index, content

    def __str__(self) -> str:
        return f"{self.table.name} {self.index!r}"

    def fault(self, cause: str) -> CaseError:
        return CaseError(f"{self.table.place}: {self}: {cause}")

    def has(self, column: str) -> bool:
        """Whether the cell holds anything. This does not count as reading it."""
        return not cells.is_blank(self.content.get(column)) or self.varies(column)

    def varies(self, column: str) -> bool:
        return column in self.table.series and self.index in self.table.series[column]

    def cell(self, column: str) -> Cell:
        self.table.used.add(column)
        return self.content.get(column)

    def number(self, column: str, default: float | None = None) -> float:
        return self._read(column, cells.read_limit, default)

    def positive(self, column: str, default: float | None = None) -> float:
        if not 0 < (number := self.number(column, default)) < np.inf:
            raise self.fault(f"{column} is {number:g}, and must be above 0")
        return number

    def flag(self, column: str, default: bool) -> bool:
        return self._read(column, cells.read_yes_or_no, default)

    def text(self, column: str, default: str | None = "") -> str:
        return self._read(column, str, default)

    def over_time(self, column: str, default: float) -> np.ndarray:
        """A value for each period, or else one value for all of them."""
        usual = self.number(column, default)
        if not self.varies(column):
            return np.array([usual])
        values = self.table.series[column][self.index].to_numpy(dtype=float)
        if np.isnan(values).any() and not np.isnan(default):
            raise self.fault(f"its time series of {column} has a gap, in row {np.isnan(values).argmax() + 1}")
        return values

    def element_of(self, table: SourceTable, column: str) -> "SourceRow":
        """The row of another table that this column points to."""
        if (index := self._read(column, cells.read_label, None)) not in table.rows:
            raise self.fault(f"{column} is {index!r}, and {table.name} has no such row")
        return table.rows[index]

    def _read(self, column: str, read: CellReader, default: CellValue) -> CellValue:
        if cells.is_blank(cell := self.cell(column)):
            if default is None:
                raise self.fault(f"{column} is blank or missing, and it is needed")
            return default
        try:
            return read(cell)
        except ValueError as error:
            raise self.fault(f"{column} {error}") from None
