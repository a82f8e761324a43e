"""`Export`: a network while it is being written for another tool. It records what is used, and names the rest."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property
from importlib import import_module
from math import isnan, nan
from types import ModuleType

import numpy as np

from opflab.errors import CaseError, without_warnings
from opflab.io.formats.notes import Notes
from opflab.network.candidates import CANDIDATES, is_unbuilt
from opflab.network.cells import CellValue, is_blank
from opflab.network.elements import TABLES, AnyElement, Label
from opflab.network.grid import in_service
from opflab.network.horizon import Horizon
from opflab.network.tables import Network
from opflab.network.validation import CARRIED, known_columns
from opflab.physics.power_flow import slack_buses

NO_LIMIT = 1e9  # where the other tool needs a finite number
Answer = Mapping[tuple[str, str], np.ndarray]  # by a result's table and column, with a row for each period
NOT_WORTH_NAMING = {"source", "source_index", "is_switchable", "installed_mw"}


def imported(tool: str) -> ModuleType:
    try:
        return import_module(tool)
    except ImportError:
        raise CaseError(f"This makes a network of {tool}, and so it needs that package: pip install {tool}") from None


class Export:
    """`answer` is None, unless the network's set-points are those of a result."""

    def __init__(self, network: Network, answer: Answer | None) -> None:
        self.network, self.notes = network, Notes()
        self.answer, self.is_answer = answer or {}, answer is not None
        with without_warnings():  # of candidates, which are named here
            self.horizon, grid = Horizon(network, with_candidates=True), in_service(network)
        for fault in grid.postponed:  # such as a cost that is not known, which a power flow does not need
            self.notes.add(fault.message.removeprefix(f"{network.name}: "))
        self.has_periods = len(network.periods) > 0
        self.tables = {table: self._rows(table) for table in TABLES}
        self.buses = {bus.label: bus for bus in self.tables["buses"]}
        self._slack_buses = slack_buses(grid)

    def _rows(self, table: str) -> list["ExportRow"]:
        frame, rows = getattr(self.network, table), self.horizon.rows[table]
        columns = [column for column in frame if column not in known_columns(table)]
        own = frame[columns].to_numpy(dtype=object).tolist()
        return [
            ExportRow(self, table, position, label, element, dict(zip(columns, own[position], strict=True)))
            for position, (label, element) in enumerate(rows.items())
        ]

    @cached_property
    def slacks(self) -> set["ExportRow"]:
        """The source that stands for each slack bus: a grid connection, or else a unit that holds the voltage."""
        units = sorted(self.tables["generators"], key=lambda unit: isnan(unit.element.vm_set_pu))
        sources = [row for row in (*self.tables["grid_connections"], *units) if row.stands_today()]
        return set({row["bus"]: row for row in reversed(sources) if row["bus"] in self._slack_buses}.values())

    @cached_property
    def _regulators(self) -> dict[Label, "ExportRow"]:
        units = [unit for unit in self.tables["generators"] if unit.stands_today()]
        return {unit["bus"]: unit for unit in units if not isnan(unit.element.vm_set_pu)}

    def voltage_at(self, bus: Label, otherwise: np.ndarray | None = None) -> np.ndarray:
        """The voltage at which a power flow holds this bus, if it does."""
        if bus in self._regulators:
            return self._regulators[bus].over_time("vm_set_pu")
        if otherwise is not None and not np.isnan(otherwise).any():
            return otherwise
        row = self.buses[bus]
        return np.array([row["vm_min_pu"]]) if row["vm_min_pu"] == row["vm_max_pu"] else row.over_time("vm_pu")

    def warn(self, tool: str) -> None:
        for table, rows in self.tables.items():
            for verdict, columns in (
                ("left out", [column for row in rows for column in row.unused_columns()]),
                (
                    "as in the table, whatever the periods say",
                    [column for row in rows for column in row.unused_changes()],
                ),
            ):
                self.notes.add_columns(table, list(dict.fromkeys(columns)), verdict)
        if self.horizon.reserves.any():
            self.notes.add("periods: reserve_mw is left out")
        self.notes.warn(f"{self.network.name}: {tool} cannot hold all of it as it is:")


class ExportRow:
    """One of opflab's rows. `row["p_mw"]` is its cell in the table."""

    def __init__(
        self, export: Export, table: str, position: int, label: Label, element: AnyElement, own: dict[str, CellValue]
    ) -> None:
        self.export, self.table, self.position, self.label = export, table, position, label
        self.element, self.own = element, own
        self.used: set[str] = set()
        self.used_over_time: set[str] = set()

    def __getitem__(self, column: str) -> CellValue:
        self.used.add(column)
        return getattr(self.element, column)

    def over_time(self, column: str) -> np.ndarray:
        """The cell in the table and, if the periods change it, then that of each period."""
        self.used_over_time.add(column)
        usual = np.array([self[column]])
        return np.r_[usual, self._in_periods(column)] if self._changes(column) else usual

    def skip(self, *columns: str) -> None:
        """These make no difference to this row, or have a note of their own."""
        self.used.update(columns)
        self.used_over_time.update(columns)

    def text(self, column: str) -> str:
        """One of the user's own columns."""
        self.used.add(column)
        return "" if is_blank(cell := self.own.get(column)) else str(cell)

    def name(self) -> str:
        """A label that is text says more than the column `name`, and a number says less."""
        name = self.text("name")
        return self.label if isinstance(self.label, str) else name or str(self.label)

    def result(self, column: str) -> np.ndarray:
        """From the answer, laid out as by `over_time`. NaN if there is none."""
        if (found := self.export.answer.get((self.table, column))) is None:
            return np.array([nan])
        values = found[:, self.position]
        return np.r_[values[0], values] if len(values) > 1 else values

    def exists(self) -> bool:
        """Or else only the planning model can build it."""
        return not (self.table in CANDIDATES and is_unbuilt(self.element))

    def stands_today(self) -> bool:
        return self["in_service"] and self.exists()

    def note(self, words: str) -> None:
        self.export.notes.add_for_row(TABLES[self.table].in_words, self.label, words)

    def unused_columns(self) -> Iterator[str]:
        defaults = self.element._field_defaults
        given = [
            column
            for column, cell in self.element._asdict().items()
            if not is_blank(cell) and cell != defaults.get(column)
        ]
        given += [
            column for column, cell in self.own.items() if not (is_blank(cell) or str(column).startswith(CARRIED))
        ]
        return (column for column in given if column not in self.used and column not in NOT_WORTH_NAMING)

    def unused_changes(self) -> Iterator[str]:
        changed = [column for table, column in self.export.horizon.changes.originals if table == self.table]
        return (column for column in changed if column not in self.used_over_time and self._changes(column))

    def _in_periods(self, column: str) -> np.ndarray:
        return self.export.horizon.column(self.table, column)[:, self.position]

    def _changes(self, column: str) -> bool:
        if (self.table, column) not in self.export.horizon.changes.originals:
            return False
        values = self._in_periods(column)
        return not np.array_equal(values, np.full(len(values), getattr(self.element, column)), equal_nan=True)


class Rows:
    """The rows of one of the other tool's tables. A cell may be an array, laid out as by `ExportRow.over_time`."""

    def __init__(self) -> None:
        self.keys: list[object] = []
        self.cells: list[dict[str, CellValue]] = []
        self.series: dict[str, dict[object, np.ndarray]] = defaultdict(dict)  # by column and key

    def add(self, key: object, **cells: CellValue) -> None:
        for column, cell in cells.items():
            if isinstance(cell, np.ndarray):
                cells[column] = cell[0].item()
                if not np.array_equal(cell, np.full(len(cell), cell[0]), equal_nan=True):
                    self.series[column][key] = cell[1:]
        self.keys.append(key)
        self.cells.append(cells)

    def columns(self, blanks: Mapping[str, object] | None = None) -> dict[str, list[CellValue]]:
        """A cell that a row lacks is NaN, unless `blanks` has something else for its column."""
        names = dict.fromkeys(column for cells in self.cells for column in cells)
        return {name: [cells.get(name, (blanks or {}).get(name, nan)) for cells in self.cells] for name in names}
