"""Finds the columns of times by their content, and joins them into one label for each period."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time
from itertools import islice
from typing import NamedTuple

from opflab.network.cells import Cell, is_blank
from opflab.network.elements import Time
from opflab.network.intervals import split_intervals
from opflab.network.timestamps import readings_of

CLOCK = r"\d\d?:\d\d(:\d\d)? ?([ap]m|uhr)?"
TIME_OF_DAY = re.compile(rf"{CLOCK}( ?[-\u2013] ?{CLOCK})?")
UNIX_TIME = re.compile(r"1\d{9}(000)?")
END = re.compile(r"(?<![a-z])(end|ende|bis|to|until|stop|fin)(?![a-z])|end(time|date)")
LOCAL = re.compile(r"lo[ck]al|ortszeit")


class TimeColumn(NamedTuple):
    header: str
    cells: list[Time]


def is_time(cell: Cell) -> bool:
    """Whether it is a date, a time of day, both, or an interval of them."""
    if isinstance(cell, date) or _is_time_of_day(cell):
        return True
    if not isinstance(cell, str | int):
        return False
    (start,), _ = split_intervals([cell])
    return any(readings_of(start) or ()) or bool(UNIX_TIME.fullmatch(str(cell)))


def holds_times(cells: Iterable[Cell]) -> bool:
    """By its first cells. A fault further down is reported when the labels are read."""
    first = list(islice(cells, 3))
    return any(map(is_time, first[:2])) and sum(map(is_time, first)) >= min(len(first) - 1, 2)


def joined(columns: Sequence[TimeColumn]) -> TimeColumn:
    """One column of labels. A date is joined to its time of day, and a start to its end."""
    columns = _with_dates(columns)
    ends = [column for column in columns if END.search(column.header.lower())]
    starts = [column for column in columns if column not in ends] or columns
    start = min(starts, key=_preference)
    if not any(LOCAL.search(column.header.lower()) for column in columns):  # which may be one period ahead of UTC
        ends += [column for column in columns if len(column.cells) > 1 and column.cells[:-1] == start.cells[1:]]
    ends = [column for column in ends if column is not start and _preference(column) >= _preference(start)]
    if not ends or UNIX_TIME.fullmatch(str(start.cells[0])):
        return start
    pairs = zip(start.cells, min(ends, key=_preference).cells, strict=True)
    return TimeColumn(start.header, [first if is_blank(last) else f"{first} - {last}" for first, last in pairs])


def _preference(column: TimeColumn) -> int:
    """Of several clocks, Coordinated Universal Time (UTC) is the best, since it never changes."""
    header = column.header.lower()
    return 0 if "utc" in header else 2 if LOCAL.search(header) else 1


def _with_dates(columns: Sequence[TimeColumn]) -> list[TimeColumn]:
    """The first column of dates goes with the first column of times of day, and so on."""
    days = [column for column in columns if all(map(_is_day, column.cells[:50]))]
    clocks = [column for column in columns if _is_time_of_day(column.cells[0])]
    found = list(columns)
    for day, clock in zip(days, clocks, strict=False):
        texts = [f"{one:%Y-%m-%d}" if isinstance(one, date) and one == one else one for one in day.cells]
        cells = [f"{text} {hour}" for text, hour in zip(texts, clock.cells, strict=True)]
        found[found.index(day)] = TimeColumn(f"{day.header} {clock.header}", cells)
        found.remove(clock)
    return found


def _is_day(cell: Cell) -> bool:
    return cell.time() == time() if isinstance(cell, datetime) and cell == cell else not re.search(r"\d:\d", str(cell))


def _is_time_of_day(cell: Cell) -> bool:
    return isinstance(cell, time) or (isinstance(cell, str) and bool(TIME_OF_DAY.fullmatch(cell.strip().lower())))
