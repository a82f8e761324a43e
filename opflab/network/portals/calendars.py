"""Timestamps that jump although no period is missing: where the clocks change, and in a typical year."""

import re
from calendar import isleap
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import without_warnings
from opflab.network.elements import Time
from opflab.network.intervals import hours_until, split_intervals
from opflab.network.timestamps import StampError, read_stamps

# Europe's clocks all change at 01:00 UTC, so the local hour of the change shows the zone.
ZONES = {"wet": "Europe/Lisbon", "cet": "Europe/Brussels", "eet": "Europe/Athens"}
ZONE_MARK = re.compile(r" ?\([cew]es?t\)", re.IGNORECASE)  # ENTSO-E writes it only beside a change
HOUR = pd.Timedelta(hours=1)


class Relabelled(NamedTuple):
    rows: np.ndarray  # the positions of those that are periods
    labels: pd.Index


def without_jumps(labels: list[Time], header: str, is_empty: np.ndarray) -> Relabelled | None:
    """The labels on a clock that runs evenly. None if they have no jump of these two kinds.

    `is_empty` says which rows have no values. A portal may keep such a row for the hour that the clocks skip.
    """
    stamps, spans = _without_offsets(labels)
    if len(stamps) < 3:
        return None
    if (in_one_year := _in_one_year(stamps)) is not None:
        return Relabelled(np.arange(len(stamps)), in_one_year)
    words = re.findall("[a-z]+", f"{header} {labels[0]}".lower())
    if "utc" in words or "gmt" in words:
        return None
    named = [zone for name, zone in ZONES.items() if name in words]
    is_surely_local = bool(named) or stamps.has_duplicates
    # opflab's own form asks for offsets. Without them, one jump may be a missing row, and two are no accident.
    changes_needed = 2 if header == "period" and np.isnan(spans).any() else 1
    for zone in named or ZONES.values():
        # Of an hour that comes twice, the first is in summer time.
        local = stamps.tz_localize(zone, ambiguous=~stamps.duplicated(), nonexistent="NaT")
        rows = np.flatnonzero(~(local.isna() & is_empty & is_surely_local))
        if _count_even_changes(local[rows], is_zone_named=bool(named)) >= changes_needed:
            return Relabelled(rows, local[rows] if np.isnan(spans).any() else _intervals(local[rows], spans[rows]))
    return None


def _without_offsets(labels: list[Time]) -> tuple[pd.DatetimeIndex, np.ndarray]:
    """The starts, and the hours from each to its end. Both are empty unless the labels are times with no offset."""
    if not all(ZONE_MARK.search(str(label).partition(" - ")[0]) for label in labels):
        labels = [ZONE_MARK.sub("", label) if isinstance(label, str) else label for label in labels]
    starts, ends = split_intervals(labels)
    try:
        with without_warnings():
            stamps = read_stamps(starts, "")
    except StampError:  # reading the periods reports it
        stamps = None
    if not stamps or stamps[0].tzinfo or not all(1900 < stamp.year < 2200 for stamp in stamps):
        return pd.DatetimeIndex([]), np.array([])
    # Where the clocks go back, an interval may end before its start. `_intervals` gives it its length.
    spans = np.array(list(map(hours_until, stamps, ends)))
    return pd.DatetimeIndex(stamps), spans if None in ends else np.nan_to_num(spans)


def _in_one_year(stamps: pd.DatetimeIndex) -> pd.DatetimeIndex | None:
    """A typical year takes each month from another year. Its February has 28 days."""
    is_new_year = (np.diff(stamps.year) != 0) & (np.diff(stamps.month) == 1)
    if not is_new_year.any():
        return None
    has_leap_day = bool(((stamps.month == 2) & (stamps.day == 29)).any())
    year = next(year for year in range(stamps[0].year, 2300) if isleap(year) == has_leap_day)
    moved = pd.DatetimeIndex([stamp.replace(year=year) for stamp in stamps])
    steps = np.diff(moved) / HOUR
    return moved if (steps > 0).all() and (steps[is_new_year] <= 1).all() else None


def _count_even_changes(local: pd.DatetimeIndex, *, is_zone_named: bool) -> int:
    """How often the clocks change. It is 0 unless each step over a change is as long as the next one."""
    if local.hasnans or len(local) < 3:
        return 0
    steps = np.diff(local.tz_convert(None)) / HOUR
    changes = np.flatnonzero(np.diff(_offsets(local)))
    next_steps = np.r_[steps[1:], steps[-2] if is_zone_named else np.nan]
    return len(changes) if (steps == next_steps)[changes].all() else 0


def _intervals(starts: pd.DatetimeIndex, spans: np.ndarray) -> pd.Index:
    """The ends that portals write for the interval before a change differ, so it gets its neighbour's length."""
    neighbours = np.r_[spans[1], spans[:-1]]
    is_before_change = _offsets(starts + pd.to_timedelta(np.round(neighbours * 3600), "s")) != _offsets(starts)
    is_before_change[:-1] = np.diff(_offsets(starts)) != 0
    seconds = np.round(np.where(is_before_change, neighbours, spans) * 3600)
    return pd.IntervalIndex.from_arrays(starts, starts + pd.to_timedelta(seconds, "s"), closed="left")


def _offsets(local: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray((local.tz_localize(None) - local.tz_convert(None)) / HOUR)
