"""Reads the table `periods`: the label and the length of each period, its reserve, and what changes in it."""

from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, did_you_mean, warn
from opflab.network import cells, timestamps
from opflab.network.edits import FromTable, numbers_in
from opflab.network.tables import Network
from opflab.network.timestamps import StampError

OWN_COLUMNS = ("hours", "reserve_mw")
NOTES = ("name", "comment", "comments", "note", "notes", "remark", "remarks")
# These describe the whole schedule, and not one period of it.
LASTING = {"initial_mw", "initial_h", "initial_mwh", "final_mwh", "is_committable", "min_up_h", "min_down_h"}
LASTING |= {"build_cost_per_h"}
SWITCHES = (".in_service", ".must_run", ".is_switchable", ".is_reference")
Place = Callable[[int | None], str]  # the position of a row, or None -> where the user can find it


class Periods(NamedTuple):
    labels: pd.Index
    hours: np.ndarray
    reserve_mw: np.ndarray
    changes: FromTable


def read_periods(network: Network, place: Place | None = None) -> Periods:
    frame, place = network.periods, place or (lambda position: f"{network.name}: periods")
    if not isinstance(frame, pd.DataFrame):
        raise CaseError(f"{place(None)} must be a pandas DataFrame, not {type(frame).__name__}")
    if "period" in frame.columns and frame.columns.nlevels == 1:  # as pandas reads the file
        frame = frame.set_index("period")
    for header in frame.columns[frame.columns.duplicated()]:
        raise CaseError(f"{place(None)}: two columns are called {header}")
    try:
        hours, reserve = (_own_column(frame, name) for name in OWN_COLUMNS)
        changes = FromTable(network, frame[[name for name in frame if _is_change(name)]], "period")
    except CaseError as error:
        raise CaseError(f"{place(None)}: {error}") from None
    for table, column, *_ in (target for target in changes.targets if target.column in LASTING):
        raise CaseError(f"{place(None)}: {column} cannot change from period to period. Set it in {table}.")
    try:
        labels, usual = _labels_and_steps(frame.index.tolist(), np.isnan(hours), place(None))
        for is_wrong, rule in ((hours <= 0, "hours must be above 0"), (reserve < 0, "reserve_mw must be 0 or more")):
            for n in np.flatnonzero(is_wrong).tolist():
                raise StampError(n, f"period {labels[n]}: {rule}")
    except StampError as error:
        raise CaseError(f"{place(error.position)}: {error}") from None
    labels = frame.index if isinstance(frame.index, pd.DatetimeIndex) else labels
    return Periods(labels.rename("period"), np.where(np.isnan(hours), usual, hours), np.nan_to_num(reserve), changes)


def tidy_periods(network: Network, place: Place | None = None) -> pd.DataFrame:
    """The table as it is saved and loaded: validated, with timestamps as such, and each column of one type."""
    labels, frame, columns = read_periods(network, place).labels, network.periods, {}
    for header, column in frame.items():
        name = ".".join(str(part) for part in header if part != "") if isinstance(header, tuple) else header
        if str(name).lower() in NOTES:
            columns[name] = column.tolist()
        elif name != "period":
            is_switch = name.endswith(SWITCHES)
            numbers = numbers_in(name, column, cells.read_yes_or_no if is_switch else cells.read_limit, "period")
            columns[name] = numbers.astype(bool) if is_switch and not np.isnan(numbers).any() else numbers
    return pd.DataFrame(columns, labels)


def _own_column(frame: pd.DataFrame, name: str) -> np.ndarray:
    if name not in frame:
        return np.full(len(frame), np.nan)
    numbers = numbers_in(name, frame[name], cells.read_number, "period")
    for label in frame.index[np.isinf(numbers)]:
        raise CaseError(f"Period {label}: {name} must be finite")
    return numbers


def _is_change(header: Any) -> bool:
    name = header[0] if isinstance(header, tuple) and not any(header[1:]) else header
    if isinstance(name, str) and "." not in name and name not in OWN_COLUMNS and name.lower() not in NOTES:
        usual = 'Write hours, reserve_mw, or a column such as "loads.p_mw.scale" or "generators.PV.p_max_mw".'
        raise CaseError(f"The periods have a column {name!r}.{did_you_mean(name, OWN_COLUMNS)} {usual}")
    return name not in OWN_COLUMNS and str(name).lower() not in NOTES


def _labels_and_steps(given: list[Any], is_blank: np.ndarray, place: str) -> tuple[pd.Index, Any]:
    """The steps are the lengths of the periods whose `hours` is blank."""
    for n in (n for n, label in enumerate(given) if cells.is_blank(label)):
        raise StampError(n, "a period has no label")
    given = [label.to_timestamp() if isinstance(label, pd.Period) else label for label in given]
    if not given:
        return pd.Index([]), 1.0
    if stamps := timestamps.read_stamps(timestamps.from_serial_numbers(given), place):
        labels, starts = _index_of(stamps), timestamps.instants(stamps)
    else:
        labels = pd.Index([_plain_label(n, label) for n, label in enumerate(given)], tupleize_cols=False)
        starts = timestamps.times_of_day(labels.tolist()) or []
        looks_like_time = labels.dtype.kind == "f" or timestamps.TIME_OF_DAY.search(str(labels[-1]))
        if is_blank.all() and not starts and looks_like_time:
            doubt = f"labels such as {labels[-1]} are not read as times"
            warn(f"{place}: {doubt}, so each period is taken to last an hour.")
    for n in np.flatnonzero(labels.duplicated()).tolist():
        clocks = " If the clocks go back there, give each timestamp its offset from UTC, such as +01:00."
        has_no_offsets = bool(stamps and not stamps[0].tzinfo)
        raise StampError(n, f"the period {shown(labels[n])} comes twice." + clocks * has_no_offsets)
    steps = np.diff(starts).round(6)
    goes_back = [not stamps and steps[n] > 12 and starts[n] // 24 < starts[n + 1] // 24 for n in range(len(steps))]
    for n in np.flatnonzero((steps <= 0) | (np.array(goes_back, dtype=bool) & is_blank.all())).tolist():
        raise StampError(n + 1, f"the period {shown(labels[n + 1])} comes after {shown(labels[n])}. Put them in order.")
    if is_blank.all() and not np.isnan(spans := np.array(list(map(timestamps.interval_hours, given)))).any():
        slips = abs(spans[:-1] - steps)
        for n in np.flatnonzero((slips > 1e-3) & ~(np.isclose(slips, 1) & bool(stamps and stamps[0].tzinfo))).tolist():
            cause = f"the period {given[n + 1]} does not begin where {given[n]} ends."
            raise StampError(n + 1, f"{cause} If so, add a column hours.")
        return labels, np.r_[np.round(steps * 3600) / 3600, spans[-1]]
    if is_blank.all() and len(set(steps.tolist())) > 1:
        raise _uneven(labels, steps, stamps)
    return labels, np.round(np.r_[steps, steps[-1]] * 3600) / 3600 if len(steps) else 1.0


def _uneven(labels: pd.Index, steps: np.ndarray, stamps: list[datetime] | None) -> StampError:
    sizes, counts = np.unique(steps, return_counts=True)
    usual = sizes[counts.argmax()]
    n = int(np.flatnonzero(steps != usual)[0]) + 1
    cause = f"the period {shown(labels[n])} comes {steps[n - 1]:g} h after {shown(labels[n - 1])}"
    cause += f", and the usual step is {usual:g} h."
    remedy = "If the periods differ in length, add a column hours."
    if stamps and steps[n - 1] > usual:
        cause += f" Is {shown(stamps[n - 1] + timedelta(hours=usual))} missing?"
    if stamps and not stamps[0].tzinfo and abs(steps[n - 1] - usual) == 1:
        remedy = "If the clocks change there, give each timestamp its offset from UTC, such as +02:00, "
        remedy += "or add a column hours."
    return StampError(n, f"{cause} {remedy}")


def _index_of(stamps: Sequence[datetime]) -> pd.Index:
    """pandas has no type for a column with two offsets, so that stays a column of objects."""
    if len({stamp.utcoffset() for stamp in stamps}) == 1:
        return pd.DatetimeIndex(stamps)
    return pd.Index([pd.Timestamp(stamp) for stamp in stamps], dtype=object)


def _plain_label(position: int, label: Any) -> Any:
    if isinstance(label, timedelta):  # a workbook has 24:00 as a duration
        return "{:02}:{:02}".format(*divmod(round(label.total_seconds() / 60), 60))
    if isinstance(label, time):
        return label.isoformat("seconds" if label.second else "minutes")
    try:
        return label if isinstance(label, float) and not label.is_integer() else cells.read_label(label)
    except ValueError:
        cause = f"a period's label is {label!r}, and must be a number, text or a timestamp"
        raise StampError(position, cause) from None


def shown(label: Any) -> str:
    """A timestamp without its seconds, unless it has any."""
    return label.isoformat(" ", "seconds" if label.second else "minutes") if isinstance(label, datetime) else str(label)
