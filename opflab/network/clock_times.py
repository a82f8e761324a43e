"""Reads times of day in labels, such as "18:00", "6 pm", "18h15", "Monday 18:00" and "08:00-09:00"."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from opflab.network.elements import Time

CLOCK = re.compile(
    r"(?<![\d:+])(?P<hour>\d{1,5})"
    r"(?:(?::|(?<![a-z]\d)(?<![a-z]\d\d)h)(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))?(?!\d)"
    r"|(?:\.(?P<after_dot>[0-5]\d))?(?= ?(?:[ap]\.?m|uhr)\b))"
    r"(?: ?(?P<half>[ap])\.?m\b\.?)?"
)
WHOLE_HOURS = re.compile(r"(\d\d?) ?h? ?[-\u2013] ?(\d\d?) ?h?")  # as 6-12
BETWEEN = re.compile(r"\s*(uhr|h)?\s*([-\u2013\u2014/]|to|bis|à)\s*")


class ClockTimes(NamedTuple):
    """What one label holds. The times are hours since midnight."""

    start: float
    end: float | None  # of an interval
    words: str  # the rest of the label, such as the name of a day


def clock_times(label: Time) -> ClockTimes | None:
    """None unless the label has one time of day, or two that make an interval."""
    text = str(label)[:200].lower()
    found = list(CLOCK.finditer(text))
    words = CLOCK.sub("", text)
    if len(found) == 1:
        return ClockTimes(_hours(found[0]), None, words)
    if len(found) == 2 and BETWEEN.fullmatch(text[found[0].end() : found[1].start()]):
        return ClockTimes(_hours(found[0]), _hours(found[1]), words)
    return None


def bare_clock_times(labels: Sequence[Time]) -> list[ClockTimes] | None:
    """Labels such as "6-12" and "0015". Only the whole column can show that they are times."""
    texts = [str(label).lower() for label in labels]
    ranges = [match for text in texts if (match := WHOLE_HOURS.fullmatch(text))]
    if len(ranges) == len(texts) > 1:
        times = [ClockTimes(int(match[1]), int(match[2]), "") for match in ranges]
        is_chain = all(before.end in (one.start, one.start + 24) for before, one in pairwise(times))
        return times if is_chain and all(one.start <= 24 and one.start != one.end for one in times) else None
    are_packed = all(re.fullmatch(r"([01]\d|2[0-4])[0-5][05]", text) for text in texts)
    if are_packed and any(text.startswith("0") for text in texts):
        return [ClockTimes(int(text[:2]) + int(text[2:]) / 60, None, "") for text in texts]
    return None


def _hours(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    return hour + int(clock["minute"] or clock["after_dot"] or 0) / 60 + float(clock["second"] or 0) / 3600
