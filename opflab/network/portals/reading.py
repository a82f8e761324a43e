"""Turns a portal's table into one of periods: the times become its labels, and the portal's other columns go."""

from collections.abc import Callable
from numbers import Integral
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, listing, warn
from opflab.network.portals.calendars import without_jumps
from opflab.network.portals.headers import NOTES, how_to_rename, is_ours, is_unwanted, unit_of_powers
from opflab.network.portals.time_columns import TimeColumn, holds_times, is_time, joined
from opflab.network.portals.values import as_numbers, holds_values, is_missing
from opflab.network.tables import Network

Place = Callable[[int | None], str]  # the position of a row, or None -> where the user can find it
TO_LEAVE_OUT = "To say that a column is not wanted, start its header with _."


class PeriodTable(NamedTuple):
    frame: pd.DataFrame
    place: Place
    unit: str = "MW"  # of its powers, by the look of the file


def from_portal(frame: pd.DataFrame, network: Network, place: Place) -> PeriodTable:
    """A table that is already in opflab's form comes back as it is."""
    if frame.columns.nlevels > 1 or not len(frame):
        return PeriodTable(frame, place)
    _require_split_lines(frame, place)
    foreign = [header for header in frame if not is_ours(header) and not is_unwanted(header)]
    times = _time_columns(frame, foreign)
    if not times:
        return PeriodTable(frame.drop(columns=[header for header in frame if str(header).startswith("_")]), place)
    others = [header for header in foreign if header not in [column.header for column in times]]
    ours = frame[[header for header in frame if is_ours(header)]]
    headers = [header for header in ours if header != "hours" and str(header).lower() not in NOTES]
    _mind_unplaced([one for one in others if holds_values(frame[one])], bool(headers), network, place)

    time_header, labels = joined(times)
    is_empty = np.full(len(frame), bool(headers) and (bool(foreign) or time_header != "period"))
    for header in headers if is_empty.any() else ():
        is_empty &= np.array([is_missing(cell) for cell in ours[header].tolist()])
    rows = np.arange(_rows_above_legend(times[0], is_empty) if foreign else len(frame))
    index = pd.Index(labels[: len(rows)], dtype=object) if foreign else frame.index
    if pd.api.types.infer_dtype(index) == "datetime" and len({str(one.tzinfo) for one in index}) == 1:
        index = pd.DatetimeIndex(index) if foreign else index
    _require_one_series(frame[others].iloc[rows], index, place)
    has_lengths = "hours" in frame and not index.has_duplicates
    if not has_lengths and (even := without_jumps(index.tolist(), time_header, is_empty[rows])):
        rows, index = even
    ours = ours.iloc[rows].set_axis(index.rename("period"))

    def place_of_row(position: int | None) -> str:
        return place(None if position is None else int(rows[position]))

    if foreign or time_header != "period":
        for header in headers:
            _mind_missing(ours[header], [labels[n] for n in rows], place_of_row, is_refused=bool(foreign))
    if foreign:
        ours = ours.assign(**{header: as_numbers(ours[header]) for header in headers if isinstance(header, str)})
    return PeriodTable(ours, place_of_row, unit_of_powers(time_header, foreign) if foreign else "MW")


def _require_split_lines(frame: pd.DataFrame, place: Place) -> None:
    """`pandas.read_csv` takes the first line for the header, and splits it at commas."""
    first = str(frame.columns[0]) if len(frame.columns) else ""
    if len(frame.columns) == 1 and ";" in first and not is_ours(first.partition(";")[0]):
        raise CaseError(f'{place(None)}: its cells are separated by semicolons. Give pandas.read_csv sep=";".')
    if first.startswith(("# ", "Latitude (")):
        remedy = "Give pandas.read_csv skiprows, with the number of lines above the header."
        raise CaseError(f"{place(None)}: {first[:40]!r} is a line of notes, and not a header. {remedy}")


def _time_columns(frame: pd.DataFrame, foreign: list[str]) -> list[TimeColumn]:
    """The labels count as one, if they are times. If they only number the rows, the other columns replace them."""
    found = [TimeColumn(header, frame[header].tolist()) for header in foreign if holds_times(frame[header])]
    if holds_times(frame.index):
        return [TimeColumn(str(frame.index.name or "period"), frame.index.tolist()), *found]
    return found if all(isinstance(label, Integral) for label in frame.index) else []


def _rows_above_legend(times: TimeColumn, is_empty: np.ndarray) -> int:
    """pandas reads the lines of text under a table as rows. The last one of PVGIS has a comma, so it is not empty."""
    count = len(times.cells)
    while not is_time(cell := times.cells[count - 1]) and (is_empty[count - 1] or str(cell).startswith("PVGIS")):
        count -= 1
    return count


def _mind_unplaced(headers: list[str], has_others: bool, network: Network, place: Place) -> None:
    """A portal's file may have hundreds of columns, of which the user renames one."""
    if not headers:
        return
    names, advice = listing(map(repr, headers), most=10), how_to_rename(headers, network)
    if not has_others:
        rest = "The columns that you do not rename are then left out."
        raise CaseError(f"{place(None)}: opflab cannot place the column {names}. {advice} {rest}")
    warn(f"{place(None)}: opflab leaves out the column {names}. {advice} {TO_LEAVE_OUT}")


def _require_one_series(others: pd.DataFrame, labels: pd.Index, place: Place) -> None:
    """ENTSO-E may put several series in one file, and tell them apart by a column such as Sequence or Area."""
    if labels.duplicated().sum() < len(labels) / 3:
        return
    for header, column in others.items():
        if not holds_values(column) and len(kinds := column.dropna().unique()) > 1:
            cause = f"its times repeat, since the column {header!r} has {listing(map(repr, kinds))}"
            raise CaseError(f"{place(None)}: {cause}. Keep only the rows of one of them.")


def _mind_missing(column: pd.Series, labels: list[object], place: Place, *, is_refused: bool) -> None:
    """In opflab's own form a blank leaves the cell as it is. In a portal's, it is a value that nobody knows."""
    missing = [n for n, cell in enumerate(column.tolist()) if is_missing(cell)]
    if not missing:
        return
    cell = column.iloc[missing[0]]
    mark = f" It has {cell!r}." if isinstance(cell, str) and cell else ""
    more = f", and for {len(missing) - 1} more periods up to {labels[missing[-1]]}" if len(missing) > 1 else ""
    cause = f"{place(missing[0])}: {column.name} has no value for {labels[missing[0]]}{more}.{mark}"
    if is_refused or mark:
        raise CaseError(f"{cause} Fill in what is missing, or keep only a run of rows that is complete.")
    warn(f"{cause} The value in its own table is used there. If that is meant, call the column of times period.")
