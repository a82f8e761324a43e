"""Reads a column of dates and times, in the spellings that spreadsheets and data portals use."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from opflab.errors import warn
from opflab.network.elements import Time

MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
ZONES = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
ZONES |= {"bst": 1, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
CLOCK = r"(?P<hour>\d{1,2})(?:[:.h](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:\.\d+)?))?)?\s*(?P<half>[ap]\.?m\.?)?"
ZONE = r"\(?(?P<zone>[a-z]{1,4}(?:/[a-z]+)?)?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\)?"
DATE = r"(?:[a-z]{3,9},? )?(?P<a>\d{1,4}|[a-z]{3,9})[-/. ]+(?P<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<c>\d{4}|\d{1,2})"
STAMP = re.compile(rf"{DATE}(?:[t, ]+{CLOCK}(?:uhr|h)?\s*{ZONE})?")
PACKED = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)[t:_ ]?([0-2]\d):?(\d\d)(?::?(\d\d))?(z?)")  # as 20250330T0100
EXAMPLE = "Write it as 2025-03-30 01:00, with an offset such as +01:00 in place of a zone's name."


class StampError(ValueError):
    """Says what is wrong with the label at this position."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position = position


class Readings(NamedTuple):
    """One label, with its day first and with its month first. None where that is no date."""

    day_first: datetime | None
    month_first: datetime | None


def read_stamps(labels: Sequence[Time], place: str) -> list[datetime] | None:
    """None if the labels are not timestamps."""
    found = [readings_of(label) for label in labels]
    _doubt_the_spreadsheet(labels, found)
    if not any(found):
        return None
    for position, one in enumerate(found):
        if one is None or not any(one):
            raise StampError(position, f"{labels[position]!s} is not a date and time that opflab can read. {EXAMPLE}")
    orders: list[list[Time]] = [list(order) for order in zip(*found, strict=True)]
    possible = [order for order in orders if all(order)]
    if not possible:
        position = max(order.index(None) for order in orders)
        raise StampError(position, f"{labels[position]!s} has its day and month in another order than earlier periods")
    for position, stamp in enumerate(possible[0]):
        if (stamp.tzinfo is None) != (possible[0][0].tzinfo is None):
            raise StampError(position, f"{labels[position]!s}: give every timestamp an offset from UTC, or none")
    stamps = possible[0] if possible[0] == possible[-1] else _likelier(labels, possible[0], possible[1], place)
    if stamps != possible[0] and re.match(r"\d+\.\d+\.", str(labels[-1])):  # with dots, the day usually comes first
        taken = f"{stamps[-1].day} {stamps[-1]:%B %Y}"
        warn(f"{place}: {labels[-1]} is read as {taken}, which gives equal steps. To be sure, write the year first.")
    return stamps


def read_with_pandas(labels: Sequence[str]) -> list[datetime] | None:
    """For the spellings that `read_stamps` does not know. Of the two orders of day and month, it takes the smoother."""
    is_year_first = any(re.search(r"\d{4}[-/.]\d", label) for label in labels)
    with suppress(ValueError, OverflowError):
        day_first, month_first = (
            pd.to_datetime(list(labels), format="mixed", dayfirst=is_day_first, utc=True).tolist()
            for is_day_first in (not is_year_first, False)
        )
        return day_first if _steps(day_first) == _steps(month_first) else _likelier(labels, day_first, month_first, "")
    return None


def _steps(stamps: Sequence[datetime]) -> list[timedelta]:
    return [later - sooner for sooner, later in pairwise(stamps)]


def from_serial_numbers(labels: Sequence[Time]) -> Sequence[Time]:
    """A spreadsheet's dates that have lost their format are days since 1900, such as 45669.25."""
    are_days = all(isinstance(label, int | float) and 25_000 < label < 75_000 for label in labels)
    if not (are_days and any(label % 1 for label in labels)):
        return labels
    return [datetime(1899, 12, 30) + timedelta(minutes=round(24 * 60 * label)) for label in labels]


def _likelier(
    labels: Sequence[Time], day_first: list[datetime], month_first: list[datetime], place: str
) -> list[datetime]:
    """The order that gives equal steps, or else the one that is nearer to that."""
    steps = [_steps(day_first), _steps(month_first)]
    roughness = [(any(step < timedelta(0) for step in one), len(set(one)) > 1, max(one, default=0)) for one in steps]
    if roughness[0][:2] != roughness[1][:2] or (roughness[0][1] and roughness[0] != roughness[1]):
        return day_first if roughness[0] < roughness[1] else month_first
    n = next(n for n, pair in enumerate(zip(day_first, month_first, strict=True)) if pair[0] != pair[1])
    first, second = (f"{stamp.day} {stamp:%B %Y}" for stamp in (day_first[n], month_first[n]))
    doubt = f"the date {labels[n]!s} is ambiguous: it could be {first} or {second}"
    if steps[0] != steps[1]:
        raise StampError(n, f"{doubt}. Write the year first, as in {day_first[n]:%Y-%m-%d}")
    warn(f"{place}: {doubt}. It is read with the day first. To be sure, write the year first.")
    return day_first


def _doubt_the_spreadsheet(labels: Sequence[Time], found: list[Readings | None]) -> None:
    """One that expects the other order leaves 13/1 as text, and makes a wrong date of 12/1. Undo that."""
    texts = [one for label, one in zip(labels, found, strict=True) if isinstance(label, str) and one]
    dates = {n: one[0] for n, one in enumerate(found) if one and isinstance(labels[n], date)}
    if texts and not any(map(all, texts)) and all(stamp and stamp.day <= 12 for stamp in dates.values()):
        for n, stamp in dates.items():
            assert stamp
            found[n] = Readings(*[stamp.replace(day=stamp.month, month=stamp.day)] * 2)


def readings_of(label: Time) -> Readings | None:
    """None if it does not have the form of a timestamp."""
    if isinstance(label, date):
        stamp = label if isinstance(label, datetime) else datetime.combine(label, time())
        if stamp != stamp:  # pandas's "not a time"
            return Readings(None, None)
        if stamp.microsecond:  # a spreadsheet keeps a time as a fraction of a day, which is not exact
            stamp = (stamp + timedelta(seconds=0.5)).replace(microsecond=0)
        return Readings(stamp, stamp)
    if not isinstance(label, str | int):
        return None
    text = " ".join(str(label)[:100].lower().split())
    if packed := PACKED.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}{}".format(*packed.groups("00"))
    if not (match := STAMP.fullmatch(text)):
        return None
    a, b, c = match["a"], match["b"], match["c"]
    if a.isdigit() and len(a) == 4:
        return Readings(*[_stamp(match, a, b, c)] * 2)
    if any(not part.isdigit() for part in (a, b)):
        day, month = (a, b) if a.isdigit() else (b, a)
        return Readings(*[_stamp(match, c, month, day)] * 2) if month[:3] in MONTHS and day.isdigit() else None
    return Readings(_stamp(match, c, b, a), _stamp(match, c, a, b))


def _stamp(match: re.Match[str], year: str, month: str, day: str) -> datetime | None:
    hour, minute, zone = int(match["hour"] or 0), int(match["minute"] or 0), match["zone"]
    if match["half"]:
        hour = hour % 12 + 12 * match["half"].startswith("p") if hour <= 12 else 99
    if hour * 60 + minute > 24 * 60 or minute > 59 or (zone and zone not in ZONES and "/" not in zone):
        return None
    try:
        offset = None if zone not in ZONES else timezone(timedelta(hours=ZONES[zone]))
        if match["sign"]:
            shift = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"] or 0))
            offset = timezone(shift if match["sign"] == "+" else -shift)
        number = int(month) if month.isdigit() else MONTHS.index(month[:3]) + 1
        century = 2000 if len(year) < 3 else 0
        midnight = datetime(century + int(year), number, int(day), tzinfo=offset)
    except ValueError:
        return None
    return midnight + timedelta(hours=hour, minutes=minute, seconds=round(float(match["second"] or 0)))


def instants(stamps: Sequence[datetime]) -> list[float]:
    """In hours, on a clock that never changes."""
    return [(stamp if stamp.tzinfo else stamp.replace(tzinfo=UTC)).timestamp() / 3600 for stamp in stamps]


def shown(label: Time) -> str:
    """A timestamp without its seconds, unless it has any."""
    return label.isoformat(" ", "seconds" if label.second else "minutes") if isinstance(label, datetime) else str(label)
