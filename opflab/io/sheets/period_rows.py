"""Tells the periods on a sheet from the notes and the summaries under them."""

import re
from collections.abc import Callable
from itertools import pairwise
from math import isclose
from statistics import fmean, median
from typing import NamedTuple

from opflab.errors import warn
from opflab.io.sheets.headers import words_of
from opflab.io.sheets.quoting import unquote
from opflab.io.sheets.remarks import NOTE, TOTAL
from opflab.io.sheets.units import split_unit
from opflab.io.sheets.unused import has_data
from opflab.network.cells import Cell
from opflab.network.period_lengths import looks_like_time
from opflab.network.portals.time_columns import is_time

SUMMARY = re.compile(
    r"(daily )?(average|avg|mean|median|max|min|maximum|minimum|mittel(wert)?|durchschnitt|ø|moyenne|media|média"
    r"|promedio|gemiddelde?)\b.{0,20}"
)


class PeriodRow(NamedTuple):
    number: int  # on the sheet
    label: Cell
    changes: list[Cell]  # its cells in the columns that opflab reads


def rows_above_times(rows: dict[int, list[Cell]]) -> list[int]:
    """The numbers of the rows that have no time, and stand above one that has. A portal's header is such a row."""
    has_time = {number: any(map(is_time, row[:5])) for number, row in rows.items()}
    found = [above for above, below in pairwise(rows) if has_time[below] and not has_time[above]]
    return [number for number in found if len(rows[number]) > 1]


def rows_of_periods(rows: list[PeriodRow], number: Callable[[Cell], Cell], where: Callable[[int], str]) -> list[int]:
    """The positions of those that are periods. A number, a time, or text in quotation marks always labels one."""
    are_words = [is_in_words(row.label) for row in rows]
    are_mostly_counted = sum(are_words) <= len(rows) / 2 and not all(are_words[:1])
    has_legend = bool(rows) and str(rows[-1].label).startswith("PVGIS")  # it explains each column under the table
    kept: list[int] = []
    tries = 20  # adding a column up is slow
    for n, row in enumerate(rows):
        follows_gap = bool(n) and row.number > rows[n - 1].number + 1
        is_odd = are_words[n] and (are_mostly_counted or follows_gap)
        if (are_words[n] or is_prose(row.label)) and _is_note(row, follows_gap or (is_odd and " " in str(row.label))):
            if not has_legend:
                warn(f"{where(row.number)}: {str(row.label)[:80]!r} is taken for a note, and not for a row.")
            continue
        words = words_of(row.label) if are_words[n] else ""
        is_total, is_summary = TOTAL.fullmatch(words), SUMMARY.fullmatch(words) and is_odd
        tries -= bool(is_total or is_summary)
        sums_up = (is_total or is_summary) and tries > 0 and _sums_up(row, [rows[k] for k in kept], number)
        if is_total and (is_odd or sums_up):
            continue
        if sums_up:
            warn(f"{where(row.number)}: {str(row.label)[:80]!r} is taken for a summary, and not for a period.")
            continue
        if is_odd and n == len(rows) - 1 and not any(are_words[k] for k in kept):
            warn(f"{where(row.number)}: {str(row.label)[:80]!r} is read as a period. If it is a summary, delete it.")
        kept.append(n)
    return kept


def is_in_words(label: Cell) -> bool:
    """Whether it is plain text, and no time."""
    if not isinstance(label, str) or unquote(label) is not None or label.startswith("#"):
        return False
    return bool(re.match(r"\W*[^\W\d_]", label)) and not looks_like_time(label)


def is_prose(label: Cell) -> bool:
    """A sentence may mention a date."""
    return isinstance(label, str) and unquote(label) is None and len(re.findall(r"[^\W\d_]{3,}", label)) > 3


def _is_note(row: PeriodRow, stands_apart: bool) -> bool:
    """A line of text, which commas may have cut into several cells."""
    if has_data(row.changes):
        return False
    text = str(row.label)
    is_marked = bool(NOTE.match(text)) or text.count(" ") >= 3
    return is_marked or (stands_apart and all(cell == "" for cell in row.changes))


def _sums_up(row: PeriodRow, above: list[PeriodRow], number: Callable[[Cell], Cell]) -> bool:
    """Whether each of its numbers is the sum, the average or an extreme of those above it, to a rounding."""

    def amounts(rows: list[PeriodRow], column: int) -> list[float]:
        found = (number(split_unit(one.changes[column])[0]) for one in rows)
        return [amount for amount in found if isinstance(amount, int | float)]

    pairs = [(own, amounts(above, k)) for k in range(len(row.changes)) for own in amounts([row], k)]
    return bool(pairs) and all(
        parts and any(isclose(own, summary(parts), rel_tol=0.01) for summary in (sum, fmean, median, max, min))
        for own, parts in pairs
    )
