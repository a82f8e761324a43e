"""A grid and its operating point as numpy arrays, for physics that is computed and not modelled."""

from collections.abc import Callable, Collection, Iterator
from functools import cache
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from opflab.errors import CaseError, listing
from opflab.network import cells
from opflab.network.elements import DEVICES, ELEMENTS, Label, Pairs, Triples
from opflab.network.grid import Grid

Column: TypeAlias = np.ndarray | tuple  # a tuple where the cells are text or lists of points


class Columns(Protocol):
    """A table by columns: one element, such as a `Branch`, in which each field holds the cells of all rows.

    Every column is an array, except for those that are listed here.
    """

    cost_higher_terms: tuple[Pairs, ...]
    cost_points: tuple[Pairs, ...]
    q_cost_higher_terms: tuple[Pairs, ...]
    q_cost_points: tuple[Pairs, ...]
    cold_start_costs: tuple[Pairs, ...]
    capability_curve: tuple[Triples, ...]
    line_limit: tuple[str, ...]

    def __getattr__(self, column: str) -> np.ndarray: ...

    def __iter__(self) -> Iterator[Column]: ...

    def _replace(self, **columns: Column) -> "Columns": ...


class Arrays(NamedTuple):
    """The tables of a grid by columns, as in `branches.x_pu[k]`. A bus is given by its position."""

    base_mva: float
    typical_mw: float
    labels: dict[str, list[Label]]
    buses: Columns
    generators: Columns
    loads: Columns
    branches: Columns
    grid_connections: Columns
    storage: Columns
    dc_lines: Columns
    injections: Columns
    copies: int = 1  # of the network, which stand side by side as islands: see `repeated`

    def at_buses(self, positions: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """The amounts, added up at each bus."""
        total = np.zeros(len(self.labels["buses"]), dtype=amounts.dtype)
        np.add.at(total, positions, amounts)
        return total

    def across(self, at_buses: np.ndarray) -> np.ndarray:
        """For each branch, the value at its from end less that at its to end."""
        return at_buses[self.branches.from_bus] - at_buses[self.branches.to_bus]

    def with_column(self, table: str, column: str, values: Column) -> "Arrays":
        return self._replace(**{table: getattr(self, table)._replace(**{column: values})})


class DcLosses(NamedTuple):
    """Of each branch, in a DC model that has losses. Half is drawn at each end, beside the flow."""

    mw: np.ndarray
    around_mw: np.ndarray  # the flow at which the marginal losses are taken


class OperatingPoint(NamedTuple):
    """An operating point, in the order of the grid's tables. Powers are complex: MW + j MVAr."""

    vm_pu: np.ndarray
    va_rad: np.ndarray
    generators: np.ndarray  # what each generates
    loads: np.ndarray  # what each takes
    grid_connections: np.ndarray  # what each buys; negative when selling
    storage: np.ndarray  # what each discharges; negative when charging
    injections: np.ndarray  # what each of the user's own devices puts in
    into_from: np.ndarray  # entering each branch at its from end
    into_to: np.ndarray
    dc_lines: np.ndarray = np.zeros((0, 2), dtype=complex)  # entering each at its from end, and at its to end
    vm_squared: np.ndarray | None = None  # where a linearisation makes it differ from vm_pu**2
    dc_losses: DcLosses | None = None
    corrections: dict[Label, np.ndarray] | None = None  # by outage: how far each source moves after it, if it may
    across_rad: np.ndarray | None = None  # a relaxation has an angle across each branch, even without any at the buses

    @property
    def losses_mw(self) -> np.ndarray:
        """Of each branch."""
        return self.dc_losses.mw if self.dc_losses else (self.into_from + self.into_to).real

    @property
    def squared_voltages(self) -> np.ndarray:
        return self.vm_pu**2 if self.vm_squared is None else self.vm_squared

    @property
    def voltages(self) -> np.ndarray:
        return self.vm_pu * np.exp(1j * self.va_rad)


def arrays_of(grid: Grid) -> Arrays:
    tables = {table: table_of(grid, table) for table in ELEMENTS}
    labels = {table: list(getattr(grid, table)) for table in ELEMENTS}
    return Arrays(grid.base_mva, grid.typical_mw, labels, copies=1, **tables)


def table_of(grid: Grid, table: str) -> Columns:
    """One of the tables of `Arrays`."""
    rows = getattr(grid, table).values()
    return _as_columns(table, rows, grid.position) if rows else _without_rows(table)


@cache
def _without_rows(table: str) -> Columns:
    return _as_columns(table, (), {})


def _as_columns(table: str, rows: Collection[tuple], position: dict[Label, int]) -> Columns:
    element = ELEMENTS[table].element
    columns: list[Column] = list(zip(*rows, strict=True)) or [()] * len(element._fields)
    for n, read in enumerate(cells.column_readers(element).values()):
        if read is cells.read_label:
            columns[n] = np.fromiter(map(position.__getitem__, columns[n]), int, len(rows))
        elif read in cells.NUMERIC:
            columns[n] = np.fromiter(columns[n], bool if read is cells.read_yes_or_no else float, len(rows))
    return element._make(columns)


def repeated(arrays: Arrays, copies: int) -> Arrays:
    """As one large network, so that many periods can be checked and tabulated at once."""
    tables = {}
    offsets = len(arrays.labels["buses"]) * np.arange(copies)[:, None]

    def copied(column: Column, read: Callable[..., object]) -> Column:
        if isinstance(column, tuple):
            return column * copies
        return (column + offsets).ravel() if read is cells.read_label else np.tile(column, copies)

    for table, kind in ELEMENTS.items():
        readers = cells.column_readers(kind.element).values()
        tables[table] = kind.element._make(map(copied, getattr(arrays, table), readers))
    labels = {table: labels * copies for table, labels in arrays.labels.items()}
    return arrays._replace(labels=labels, copies=copies, **tables)


def net_injections(grid: Arrays, point: OperatingPoint) -> np.ndarray:
    """What the devices at each bus put in together."""
    by_kind = [sign * grid.at_buses(getattr(grid, table).bus, getattr(point, table)) for table, sign in DEVICES.items()]
    ends = np.concatenate((grid.dc_lines.from_bus, grid.dc_lines.to_bus))
    return sum(by_kind) - grid.at_buses(ends, point.dc_lines.T.ravel())


def voltage_table(point: OperatingPoint, grid: Grid) -> pd.DataFrame:
    return pd.DataFrame({"vm_pu": point.vm_pu, "va_deg": np.degrees(point.va_rad)}, list(grid.buses))


def phasors_in(buses: pd.DataFrame, grid: Grid) -> np.ndarray:
    """The grid's voltages, from a table with the columns `vm_pu` and `va_deg`."""
    table = buses.reindex(index=list(grid.buses), columns=["vm_pu", "va_deg"]).astype(float)
    if blank := table.index[~((table["vm_pu"] > 0) & np.isfinite(table).all(axis=1))].tolist():
        raise CaseError(f"{grid.network.name}: the operating point has no voltage at bus {listing(blank)}")
    return table["vm_pu"].to_numpy() * np.exp(1j * np.radians(table["va_deg"].to_numpy()))
