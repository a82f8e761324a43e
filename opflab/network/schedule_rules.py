"""The data that no schedule can use, and the data that would not do what its author expects."""

from collections.abc import Iterator
from math import inf, isnan

import numpy as np

from opflab.errors import listing, refuse, warn
from opflab.network.candidates import at_most_built, is_unbuilt
from opflab.network.cells import is_blank
from opflab.network.edits import all_blank
from opflab.network.elements import OVER_TIME, AnyElement, Generator, Label, Storage
from opflab.network.horizon import Horizon, Time
from opflab.network.portals.headers import OWN_COLUMNS
from opflab.network.rules import off_grid_faults, row_faults, schedule_faults
from opflab.network.timestamps import shown
from opflab.network.validation import meant_column

OF_COMMITMENT = OVER_TIME[OVER_TIME.index("start_cost") : OVER_TIME.index("reserve_max_mw")]
HOW_TO_DROP_COMMITMENT = (
    "To let generators run from 0 MW, leave is_committable true and schedule opflab.without_commitment(net)"
)


def require_sound(horizon: Horizon) -> None:
    name = horizon.network.name
    refuse(f"{name}: {fault}" for fault in _faults(horizon))
    for doubt in (*_unused_columns(horizon), *_doubtful_states(horizon), *_idle_columns(horizon)):
        warn(f"{name}: {doubt}")


def _faults(horizon: Horizon) -> Iterator[str]:
    for g, unit in horizon.generators.items():
        yield from (f"generator {g!r}{fault}" for fault in _first_faults(unit, horizon.rows["generators"][g]))
    for s, store in horizon.storage.items():
        yield from (f"storage {s!r}{fault}" for fault in _first_faults(store, horizon.rows["storage"][s]))
        row = horizon.rows["storage"][s]
        size = horizon.column("storage", "energy_max_mwh")[:, horizon.places["storage"][s]].max().item()
        most = at_most_built(row, size)
        limit = "energy_max_mwh" if most == size else "energy_max_mwh times built_max"
        for column in ("initial_mwh", "final_mwh"):
            if (energy := getattr(row, column)) > most:
                yield f"storage {s!r}: {column} ({energy:g}) is above {limit} ({most:g})"


def _first_faults(history: dict[Time, AnyElement], usual: AnyElement) -> Iterator[str]:
    """Those of the first period that has any."""
    for row in {id(row): row for row in history.values()}.values():
        if faults := _faults_in_a_period(row):
            is_usual = isinstance(row, Generator) and faults == list(schedule_faults(usual))
            when = "" if is_usual else f" in period {shown(next(one for one in history if history[one] is row))}"
            yield from (f"{when}: {fault}" for fault in faults)
            return


def _faults_in_a_period(row: Generator | Storage) -> list[str]:
    if isinstance(row, Storage):
        return row_faults(row) if row.in_service else list(off_grid_faults(row))
    return [*row_faults(row), *schedule_faults(row)] if row.in_service else []


def _unused_columns(horizon: Horizon) -> Iterator[str]:
    for header in horizon.network.generators:
        if meant := meant_column("generators", header, over_time=True):
            yield f"the column {header!r} of generators is not used. Did you mean {meant!r}?"
    if unused := unused_commitment_data(horizon):
        columns = [column for column in OF_COMMITMENT if any(column in names for names in unused.values())]
        verb = "is" if len(columns) == 1 else "are"
        yield (
            f"generator {listing(unused)} is always on, so its {listing(columns, len(columns))} {verb} not used. "
            f"Set is_committable. {HOW_TO_DROP_COMMITMENT}."
        )


def unused_commitment_data(horizon: Horizon) -> dict[Label, set[str]]:
    """The generators that are always on and yet have commitment data, each with the columns that it fills."""
    found: dict[Label, set[str]] = {}
    for g, history in horizon.generators.items():
        if g in horizon.committable:
            continue
        for row in {id(row): row for row in history.values()}.values():
            for column in OF_COMMITMENT:
                cell = getattr(row, column)
                if not is_blank(cell) and cell != Generator._field_defaults[column]:
                    found.setdefault(g, set()).add(column)
    return found


def _doubtful_states(horizon: Horizon) -> Iterator[str]:
    for g in horizon.generators:
        unit = horizon.rows["generators"][g]
        for column, change in (("start_max_mw", "start"), ("stop_max_mw", "stop")):
            if unit.is_committable and (most := getattr(unit, column)) < unit.p_min_mw < inf:
                limits = f"{column} ({most:g}) is below p_min_mw ({unit.p_min_mw:g})"
                yield f"generator {g!r} can never {change}, since its {limits}."
        if unit.is_committable and unit.initial_mw > 0 and isnan(unit.initial_h):
            yield f"generator {g!r} has an initial_mw and no initial_h, so it may be taken to have been off. Give both."
        if unit.initial_mw > 0 and is_unbuilt(unit) and not unit.built_min:
            yield f"generator {g!r} is a candidate, and its initial_mw may force it to be built. Leave that blank."
    for s in horizon.storage:
        store = horizon.rows["storage"][s]
        if is_unbuilt(store) and not store.built_min and (store.initial_mwh > 0 or store.final_mwh > 0):
            yield f"storage {s!r} is a candidate, and its initial_mwh or final_mwh may force it to be built."


def _idle_columns(horizon: Horizon) -> Iterator[str]:
    periods = horizon.network.periods
    blank = [name for name in OWN_COLUMNS if name in periods and all(map(is_blank, np.ravel(periods[name])))]
    return (f"in the periods, {doubt}" for doubt in (*map(all_blank, blank), *horizon.changes.idle_columns()))
