"""Reads the table `periods`: the label and the length of each period, its reserve, and what changes in it."""

import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, did_you_mean, warn, without_warnings
from opflab.network import cells, timestamps
from opflab.network.edits import FromTable, numbers_in
from opflab.network.elements import Time
from opflab.network.intervals import hours_until, split_intervals
from opflab.network.period_lengths import (
    Timeline,
    lengths_on,
    require_order,
    timeline_of,
    timeline_of_stamps,
)
from opflab.network.portals.headers import NOTES, OWN_COLUMNS, how_to_rename, is_ours, is_unwanted
from opflab.network.portals.reading import Place, from_portal
from opflab.network.portals.values import in_our_unit
from opflab.network.tables import Network
from opflab.network.timestamps import StampError, shown

# These describe the whole schedule, and not one period of it.
LASTING = {"initial_mw", "initial_h", "initial_mwh", "final_mwh", "is_committable", "min_up_h", "min_down_h"}
LASTING |= {"build_cost_per_h", "built_min", "built_max", "is_existing", "upgrade_min_mva", "upgrade_max_mva"}
SWITCHES = (".in_service", ".must_run", ".is_switchable", ".is_reference")
PLAIN_TIME = re.compile(r"\d\d?:\d\d(:\d\d)?\s*([ap]m)?($| ?[-\u2013])")


class Periods(NamedTuple):
    labels: pd.Index
    hours: np.ndarray
    reserve_mw: np.ndarray
    changes: FromTable


def read_periods(network: Network, place: Place | None = None, *, needs_lengths: bool = True) -> Periods:
    """Unless it `needs_lengths`, a label that looks like a time and gives no length is only warned of."""
    return _read(network, *standard_table(network, place), needs_lengths)


def standard_table(network: Network, place: Place | None = None) -> tuple[pd.DataFrame, Place]:
    """The table with its labels as the index, and only opflab's columns and units. Also where each row came from."""
    frame, place = network.periods, place or (lambda position: f"{network.name}: periods")
    if not isinstance(frame, pd.DataFrame):
        raise CaseError(f"{place(None)} must be a pandas DataFrame, not {type(frame).__name__}")
    if "period" in frame.columns and frame.columns.nlevels == 1:  # as pandas reads the file
        frame = frame.set_index("period")
    _require_unique_headers(frame, place)
    if not len(frame) and any(not is_ours(header) and not is_unwanted(header) for header in frame):
        raise CaseError(f"{place(None)}: it has headers, and no rows")
    frame, place, unit = from_portal(frame, network, place)
    conversions = {header: found for header in frame if isinstance(header, str) and (found := in_our_unit(header))}
    if not conversions and unit == "MW":
        return frame, place
    with without_warnings():  # they come when the whole table is read
        hours = _read(network, frame.filter(["hours"]), place, needs_lengths=True).hours
    if unit != "MW" and (unit != "MWh" or (hours != 1).any()):
        for header in (header for header in frame if str(header).endswith("_mw") and "." in header):
            doubt = f"{header} is read in MW, and such a file usually gives {unit}"
            warn(f"{place(None)}: {doubt}. If it does, call the column {header.removesuffix('mw')}{unit.lower()}.")
    frame = frame.copy()
    for header, (_, factor, is_energy) in conversions.items():
        try:
            numbers = numbers_in(header, frame[header], cells.read_limit, "period")
        except CaseError as error:
            raise CaseError(f"{place(None)}: {error}") from None
        frame[header] = numbers * factor / (hours if is_energy else 1)
    frame = frame.rename(columns={header: name for header, (name, *_) in conversions.items()})
    _require_unique_headers(frame, place)
    return frame, place


def _require_unique_headers(frame: pd.DataFrame, place: Place) -> None:
    for header in frame.columns[frame.columns.duplicated()]:
        raise CaseError(f"{place(None)}: two columns are called {header}")


def _read(network: Network, frame: pd.DataFrame, place: Place, needs_lengths: bool) -> Periods:
    try:
        hours, reserve = (_own_column(frame, name) for name in OWN_COLUMNS)
        changes = FromTable(network, frame[[name for name in frame if _is_change(name, network)]], "period")
    except CaseError as error:
        raise CaseError(f"{place(None)}: {error}") from None
    for table, column, *_ in (target for target in changes.targets if target.column in LASTING):
        raise CaseError(f"{place(None)}: {column} cannot change from period to period. Set it in {table}.")
    try:
        labels, timeline = _labels_and_timeline(frame.index.tolist(), place(None))
        hours = _with_blanks_filled(hours, labels, timeline, place, needs_lengths)
        for is_wrong, rule in ((hours <= 0, "hours must be above 0"), (reserve < 0, "reserve_mw must be 0 or more")):
            for n in np.flatnonzero(is_wrong).tolist():
                raise StampError(n, f"period {labels[n]}: {rule}")
    except StampError as error:
        raise CaseError(f"{place(error.position)}: {error}") from None
    starts = frame.index.left if isinstance(frame.index, pd.IntervalIndex) else frame.index
    labels = starts if isinstance(starts, pd.DatetimeIndex) else labels
    return Periods(labels.rename("period"), hours, np.nan_to_num(reserve), changes)


def tidy_periods(network: Network, place: Place | None = None) -> pd.DataFrame:
    """The table as it is saved and loaded: validated, with timestamps as such, and each column of one type."""
    frame, place = standard_table(network, place)
    periods, columns = _read(network, frame, place, needs_lengths=False), {}
    for header, column in frame.items():
        name = ".".join(str(part) for part in header if part != "") if isinstance(header, tuple) else header
        if str(name).lower() in NOTES:
            columns[name] = column.tolist()
        else:
            is_switch = name.endswith(SWITCHES)
            numbers = numbers_in(name, column, cells.read_yes_or_no if is_switch else cells.read_limit, "period")
            columns[name] = numbers.astype(bool) if is_switch and not np.isnan(numbers).any() else numbers
    if _would_lose_lengths(frame, periods):
        columns["hours"] = periods.hours
    return pd.DataFrame(columns, periods.labels)


def _would_lose_lengths(frame: pd.DataFrame, periods: Periods) -> bool:
    """Of an interval, only the start is kept as the label. That gives the same lengths only if they are all equal."""
    if not len(frame) or not isinstance(periods.labels[0], datetime):
        return False
    _, ends = split_intervals(frame.index.tolist())
    lengths = {*periods.hours.tolist(), *([1.0] if len(frame) == 1 else [])}
    return ends[0] is not None and len(lengths) > 1


def _own_column(frame: pd.DataFrame, name: str) -> np.ndarray:
    if name not in frame:
        return np.full(len(frame), np.nan)
    numbers = numbers_in(name, frame[name], cells.read_number, "period")
    for label in frame.index[np.isinf(numbers)]:
        raise CaseError(f"Period {label}: {name} must be finite")
    return numbers


def _is_change(header: object, network: Network) -> bool:
    name = header[0] if isinstance(header, tuple) and not any(header[1:]) else header
    if isinstance(name, str) and "." not in name and name not in OWN_COLUMNS and name.lower() not in NOTES:
        hint = did_you_mean(name, OWN_COLUMNS) or f" {how_to_rename([name], network)}"
        usual = 'Write hours, reserve_mw, or a column such as "loads.p_mw.scale" or "generators.PV.p_max_mw".'
        raise CaseError(f"The periods have a column {name!r}.{hint} {usual}")
    return name not in OWN_COLUMNS and str(name).lower() not in NOTES


def _labels_and_timeline(given: list[Time], place: str) -> tuple[pd.Index, Timeline | None]:
    """Dates with times become timestamps, and have a timeline. Other labels stay numbers or text."""
    for n in (n for n, label in enumerate(given) if cells.is_blank(label)):
        raise StampError(n, "a period has no label")
    if not given:
        return pd.Index([]), None
    starts, ends = split_intervals(given)
    if stamps := timestamps.read_stamps(timestamps.from_serial_numbers(starts), place):
        labels, timeline = _index_of(stamps), timeline_of_stamps(stamps, list(map(hours_until, stamps, ends)))
    else:
        labels, timeline = pd.Index([_plain_label(*pair) for pair in enumerate(given)], tupleize_cols=False), None
    for n in np.flatnonzero(labels.duplicated()).tolist():
        clocks = " If the clocks go back there, give each timestamp its offset from UTC, such as +01:00."
        has_no_offsets = bool(stamps and not stamps[0].tzinfo)
        raise StampError(n, f"the period {shown(labels[n])} comes twice." + clocks * has_no_offsets)
    if timeline:
        require_order(timeline, labels)
    return labels, timeline


def _with_blanks_filled(
    hours: np.ndarray, labels: pd.Index, timeline: Timeline | None, place: Place, needs_lengths: bool
) -> np.ndarray:
    is_blank = np.isnan(hours)
    if not is_blank.any():
        return hours
    try:
        if (timeline := timeline or timeline_of(labels.tolist(), place(None))) is None:
            return np.where(is_blank, 1.0, hours)
        require_order(timeline, labels)
        return np.where(is_blank, lengths_on(timeline, labels, must_be_regular=bool(is_blank.all())), hours)
    except StampError as error:
        # Earlier releases saved any other labels without reading them as times, and those files must still open.
        are_plain_times = all(isinstance(label, datetime) or PLAIN_TIME.match(str(label).lower()) for label in labels)
        if needs_lengths or are_plain_times:
            raise
        warn(f"{place(error.position)}: {error} This stops only a schedule.")
        return hours


def _index_of(stamps: Sequence[datetime]) -> pd.Index:
    """pandas has no type for a column with two offsets, so that stays a column of objects."""
    if len({stamp.utcoffset() for stamp in stamps}) == 1:
        return pd.DatetimeIndex(stamps)
    return pd.Index([pd.Timestamp(stamp) for stamp in stamps], dtype=object)


def _plain_label(position: int, label: Time) -> Time:
    if isinstance(label, timedelta):  # a workbook has 24:00 as a duration
        minutes, seconds = divmod(round(label.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if isinstance(label, time):
        return label.isoformat("seconds" if label.second else "minutes")
    try:
        return label if isinstance(label, float) and not label.is_integer() else cells.read_label(label)
    except ValueError:
        cause = f"a period's label is {label!r}, and must be a number, text or a timestamp"
        raise StampError(position, cause) from None
