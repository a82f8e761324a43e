"""Labels that give both ends of a period, such as "30.03.2025 01:00 - 30.03.2025 02:00"."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from math import nan

import pandas as pd

from opflab.network.clock_times import clock_times
from opflab.network.elements import Time
from opflab.network.timestamps import readings_of

SEPARATOR = re.compile(r" (?:-|to|bis) | ?[\u2013\u2014] ?|(?<=[\dz])/(?=\d{4}-)|(?<=:\d\d)-(?=\d+[-./]\d+[-./]\d)")
# What follows this hyphen may be the end of an interval, or an offset from UTC.
HYPHEN = re.compile(r"(?P<start>.*\d[t, ]+(?P<clock>\d\d?(?:[:.h]\d\d){0,2})) ?- ?(?P<end>\d\d?(?:[:.h]\d\d){0,2})")
OFFSET = re.compile(r"(0?\d|1[0-2])(:[03]0)?")


def split_intervals(labels: Sequence[Time]) -> tuple[list[Time], list[Time]]:
    """The start of each label, and its end. A label that is no interval is its own start, and has the end None."""
    texts = [" ".join(label[:200].lower().split()) if isinstance(label, str) else "" for label in labels]
    hyphens = [match for text in texts if (match := HYPHEN.fullmatch(text))]
    has_offsets = bool(hyphens) and _are_offsets([match for match in hyphens if not SEPARATOR.search(match[0])])

    def split(label: Time, text: str) -> tuple[Time, Time]:
        if isinstance(label, pd.Period):
            return label.start_time, (label + 1).start_time
        if isinstance(label, pd.Interval):
            return label.left, label.right
        if len(ends := SEPARATOR.split(text, maxsplit=1)) == 2:
            return ends[0], ends[1]
        if hyphens and not has_offsets and (match := HYPHEN.fullmatch(text)):
            return match["start"], match["end"]
        return label, None

    pairs = [split(label, text) for label, text in zip(labels, texts, strict=True)]
    return [start for start, _ in pairs], [end for _, end in pairs]


def _are_offsets(labels: list[re.Match[str]]) -> bool:
    """An offset stays the same, except that it moves by an hour when the clocks change. An end moves with the start."""
    if not labels or not all(OFFSET.fullmatch(label["end"]) for label in labels):
        return False
    starts, ends = ([_hours_on_clock(label[part]) for label in labels] for part in ("clock", "end"))
    if len(set(ends)) == 1:
        is_year_first = bool(re.match(r"\d{4}", labels[0]["start"]))
        return is_year_first or len(set(starts)) > 1
    is_chain = all(end == start for (_, end), (start, _) in pairwise(zip(starts, ends, strict=True)))
    return max(ends) - min(ends) == 1 and not is_chain


def hours_until(start: datetime, end: Time) -> float:
    """The length of an interval. Its end may be only a time of day. NaN if that cannot be read."""
    if end is None:
        return nan
    if readings := readings_of(end):
        # Where only one of the two has an offset, it holds for both.
        ends = [one if one.tzinfo and start.tzinfo else one.replace(tzinfo=start.tzinfo) for one in readings if one]
        return min(((one - start) / timedelta(hours=1) for one in ends if one >= start), default=nan)
    since_midnight = start.hour + start.minute / 60 + start.second / 3600
    return round(_hours_on_clock(str(end)) - since_midnight, 9) % 24 or 24.0


def _hours_on_clock(text: str) -> float:
    """Beside a date, "9" and "9.15" are times too."""
    times = clock_times(text.replace(".", ":", 1) if re.fullmatch(r"\d+\.\d\d", text) else text)
    return times.start if times else float(text) if re.fullmatch(r"[0-9]{1,2}", text) else nan
