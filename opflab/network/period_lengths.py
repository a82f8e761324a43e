"""How long each period lasts, by its label. A label that looks like a time is understood, refused or warned of."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import pairwise
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import warn
from opflab.network.clock_times import CLOCK, bare_clock_times, clock_times
from opflab.network.elements import Time
from opflab.network.timestamps import MONTHS, StampError, instants, read_with_pandas, shown

YEAR = r"(?<!\d)(19|20)\d\d(?!\d)"
MONTH = rf"\b({'|'.join(MONTHS)})(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\b"
DATE = re.compile(rf"{YEAR}[-/.]\d\d?[-/.]\d|\d[-/.]\d\d?[-/.]{YEAR}|{MONTH}.{{1,8}}{YEAR}|{YEAR}-w\d\d")
CALENDAR_PERIOD = re.compile(rf"{YEAR}([-/]\d\d|-?q[1-4])|{MONTH}[- ]{YEAR}")
DURATION = re.compile(r"\d+(\.\d+)? ?(h|hours?|min|minutes?|days?)\b[\d:., ]*|pt?\d[\dthmsd.]*[hms]")
WEEKDAY = r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?"
MAY_BE_TIME = re.compile(rf"\d*[-. ]*{MONTH}[-. ]*\d*|{WEEKDAY}|(day|week|month) ?\d+|\d\d?[./]\d\d?\.?|{YEAR}[-/]\d+")
SECONDS_PER_UNIX_UNIT = (1, 1e-3, 1e-6, 1e-9)
HOUR = timedelta(hours=1)


class Timeline(NamedTuple):
    """What the labels say, in hours."""

    steps: np.ndarray  # from each period's start to the next one's. NaN where the labels do not say
    spans: np.ndarray | None = None  # from each start to its own end, if the labels are intervals
    stamps: Sequence[datetime] = ()


def timeline_of_stamps(stamps: Sequence[datetime], spans: Sequence[float] = (nan,)) -> Timeline:
    return Timeline(np.diff(instants(stamps)), None if np.isnan(spans).any() else np.array(spans), stamps)


def timeline_of(labels: Sequence[Time], place: str) -> Timeline | None:
    """For labels that stay numbers or text. None if they say nothing of time."""
    for read in (_from_large_numbers, _from_durations, _from_calendar_periods, _from_other_dates, _from_clock_times):
        if timeline := read(labels):
            return timeline
    are_times = [looks_like_time(label) for label in labels]
    if all(are_times):
        raise StampError(0, f"the label {labels[0]!r} looks like a time, and gives no length. Add a column hours.")
    if any(are_times):
        n = are_times.index(False)
        cause = "is not a time, but other labels are. Add a column hours, or delete the row if it is not a period."
        raise StampError(n, f"the label {labels[n]!r} {cause}")
    if len(labels) > 1 and _may_be_times(labels):
        doubt = f"labels such as {labels[-1]} are not read as times, so each period is taken to last an hour"
        warn(f"{place}: {doubt}. To be sure, add a column hours.")
    return None


def looks_like_time(label: Time) -> bool:
    text = label[:200].lower() if isinstance(label, str) else ""
    return bool(CLOCK.search(text) or DATE.search(text))


def lengths_on(timeline: Timeline, labels: Sequence[Time], *, must_be_regular: bool) -> np.ndarray:
    """Each period lasts until the next begins. Steps may differ if the user has given some of the lengths."""
    steps = _to_seconds(timeline.steps)
    if timeline.spans is not None and (lengths := _interval_lengths(timeline, labels, must_be_regular)) is not None:
        return lengths
    known = steps[~np.isnan(steps)]
    if must_be_regular and len(set(known.tolist())) > 1:
        raise _uneven(labels, steps, timeline.stamps)
    usual = known[-1] if len(known) else 1.0
    return np.nan_to_num(np.r_[steps, usual], nan=usual)


def require_order(timeline: Timeline, labels: Sequence[Time]) -> None:
    for n in np.flatnonzero(_to_seconds(timeline.steps) <= 0).tolist():
        raise StampError(n + 1, f"the period {shown(labels[n + 1])} comes after {shown(labels[n])}. Put them in order.")


def _to_seconds(hours: np.ndarray) -> np.ndarray:
    return np.round(hours * 3600) / 3600


def _interval_lengths(timeline: Timeline, labels: Sequence[Time], must_join: bool) -> np.ndarray | None:
    """An interval may end at the next one's start, or at its own last second, minute or day."""
    assert timeline.spans is not None
    steps, spans = _to_seconds(timeline.steps), _to_seconds(timeline.spans)
    offset_changes = np.array([a.utcoffset() != b.utcoffset() for a, b in pairwise(timeline.stamps)] or False)

    def misfits(lengths: np.ndarray) -> np.ndarray:
        slips = abs(lengths[:-1] - steps)
        is_clock_change = np.isclose(slips, 1) & offset_changes
        return np.flatnonzero((slips > 1e-6) & ~is_clock_change)

    extras = [0, 1 / 3600, 1 / 60] + ([] if (spans % 24).any() else [24])
    choices = [_to_seconds(spans + extra) for extra in extras if spans.min() + extra > 0]
    choices.sort(key=lambda lengths: round(3600 * lengths[-1]) % 300 != 0)  # 00:00 - 00:14 alone is a quarter-hour
    for lengths in choices:
        if not len(misfits(lengths)):
            return np.where(np.isnan(np.r_[steps, nan]), lengths, np.r_[steps, nan])
    if not must_join:
        return spans if spans.min() > 0 else None
    n = int(misfits(spans)[0])
    cause = f"the period {shown(labels[n + 1])} does not begin where {shown(labels[n])} ends."
    raise StampError(n + 1, f"{cause} If so, add a column hours.")


def _uneven(labels: Sequence[Time], steps: np.ndarray, stamps: Sequence[datetime]) -> StampError:
    sizes, counts = np.unique(steps[~np.isnan(steps)], return_counts=True)
    usual = sizes[counts.argmax()]
    n = int(np.flatnonzero(abs(steps - usual) > 0)[0]) + 1
    cause = f"the period {shown(labels[n])} comes {steps[n - 1]:g} h after {shown(labels[n - 1])}"
    cause += f", and the usual step is {usual:g} h."
    remedy = "If the periods differ in length, add a column hours."
    if stamps and steps[n - 1] > usual:
        cause += f" Is {shown(stamps[n - 1] + timedelta(hours=usual))} missing?"
    if stamps and not stamps[0].tzinfo and abs(steps[n - 1] - usual) == 1:
        remedy = "If the clocks change there, give each timestamp its offset from UTC, such as +02:00, "
        remedy += "or add a column hours."
    return StampError(n, f"{cause} {remedy}")


def _all_match(pattern: re.Pattern[str], labels: Sequence[Time]) -> bool:
    return all(isinstance(label, str) and pattern.fullmatch(label[:200].lower()) for label in labels)


def _from_large_numbers(labels: Sequence[Time]) -> Timeline | None:
    """Dates such as 20250621 and 2025062108, and Unix time in seconds or in a smaller unit."""
    if not all(re.fullmatch(r"[0-9]{8,19}(\.[0-9]+)?", str(label)) for label in labels):
        return None
    numbers = np.array([float(label) for label in labels])
    if all(re.fullmatch(r"(19|20)\d{6}(\d\d)?", str(label)) for label in labels):
        with suppress(ValueError):
            days = pd.to_datetime([str(label)[:8] for label in labels], format="%Y%m%d")
            hours = [int(str(label)[8:] or 0) for label in labels]
            if max(hours) <= 24:
                return timeline_of_stamps([day + hour * HOUR for day, hour in zip(days, hours, strict=True)])
    for unit in SECONDS_PER_UNIX_UNIT:
        if unit * numbers.min() > 3e8 and unit * numbers.max() < 5e9:  # from 1979 to 2128
            return Timeline(np.diff(numbers) * unit / 3600)
    return None


def _from_durations(labels: Sequence[Time]) -> Timeline | None:
    """The time since the start, such as "15 min", or "1 days 12:00:00" as pandas writes it."""
    if _all_match(DURATION, labels):
        with suppress(ValueError, OverflowError):
            steps = np.diff(pd.to_timedelta(list(labels)) / HOUR)
            return Timeline(np.where(steps < -12, steps % 24, steps))  # "23h" is followed by "0h"
    return None


def _from_calendar_periods(labels: Sequence[Time]) -> Timeline | None:
    """Months and quarters, such as "2025-01", "Jan 2025" and "2025Q1"."""
    if _all_match(CALENDAR_PERIOD, labels):
        with suppress(ValueError):
            periods = [pd.Period(label) for label in labels]
            spans = [((one + 1).start_time - one.start_time) / HOUR for one in periods]
            return timeline_of_stamps([one.start_time for one in periods], spans)
    return None


def _from_other_dates(labels: Sequence[Time]) -> Timeline | None:
    if all(isinstance(label, str) and re.search(YEAR, label) and looks_like_time(label) for label in labels):
        is_interval = any((times := clock_times(label)) and times.end is not None for label in labels)
        if not is_interval and (stamps := read_with_pandas(labels)):
            return timeline_of_stamps(stamps)
    return None


def _from_clock_times(labels: Sequence[Time]) -> Timeline | None:
    """Where the other words change, as from "winter 23:00" to "summer 00:00", the step is not known."""
    times = bare_clock_times(labels) or [one for label in labels if (one := clock_times(label))]
    if len(times) < len(labels):
        return None
    steps = np.array([b.start - a.start if a.words == b.words else nan for a, b in pairwise(times)])
    spans = np.array([nan if one.end is None else (one.end - one.start) % 24 or 24 for one in times])
    if not np.isnan(spans).any():
        return Timeline(np.where(steps < 0, steps % 24, steps), spans)
    if len(steps) and np.isnan(steps).all():
        return None
    is_past_midnight = steps <= -12  # a smaller step back is a row out of order
    return Timeline(np.where(is_past_midnight, steps % 24, steps))


def _may_be_times(labels: Sequence[Time]) -> bool:
    """Names of days and months, decimals, years, and a spreadsheet's dates that have lost their format."""
    if not all(isinstance(label, int | float) for label in labels):
        return _all_match(MAY_BE_TIME, labels) or _all_match(DURATION, labels)
    are_years = all(1990 <= label <= 2100 for label in labels) and labels[1] - labels[0] > 1
    are_serial_days = all(36_526 <= label <= 55_000 for label in labels)  # from the year 2000 to 2050
    return are_years or are_serial_days or any(label % 1 for label in labels)
