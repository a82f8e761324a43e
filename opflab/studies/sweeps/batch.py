"""Solves one batch of scenarios. This is the job that a worker process or a cluster is given."""

import threading
from collections import defaultdict
from contextlib import suppress
from copy import copy
from typing import NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, SolveError, status_of, without_warnings
from opflab.models.machinery.declaring import Formulation
from opflab.models.machinery.origin import Options
from opflab.network.edits import edited
from opflab.network.tables import Network
from opflab.results.network_state import NetworkState
from opflab.results.state_tables import state_of
from opflab.solvers import is_cancelled, showing_progress
from opflab.studies.solving import solve
from opflab.studies.sweeps.reuse import ScenarioGroup, scenario_groups
from opflab.studies.sweeps.scenarios import Edit

ONE_AT_A_TIME = threading.Lock()  # a cluster's worker may have threads, and Ipopt's linear solver is not safe in them


class Study(NamedTuple):
    """What all the scenarios of a sweep share."""

    network: Network
    formulation: Formulation | str  # text for an algorithm, such as SLP
    model_options: Options
    solver_options: Options  # the arguments of `solve` that were given, such as `time_limit`


class Outcome(NamedTuple):
    """One scenario's row of the summary."""

    position: int
    status: str
    cost: float = np.nan
    losses_mw: float = np.nan
    message: str = ""


class Batch(NamedTuple):
    outcomes: list[Outcome]
    tables: dict[str, pd.DataFrame]  # each with the columns `position` and `label`, and then numbers
    was_interrupted: bool = False


def solve_batch(study: Study, edits: dict[int, Edit]) -> Batch:
    """Solves the scenarios, which are given by their positions. After an interrupt, it returns those that are done."""
    outcomes: list[Outcome] = []
    states: dict[int, NetworkState] = {}
    with ONE_AT_A_TIME, without_warnings(), showing_progress("", is_wanted=False), suppress(KeyboardInterrupt):
        groups = _groups(study, edits)
        for position, edit in edits.items():
            if is_cancelled.get()():
                break
            outcome, state = _solve_scenario(study, position, edit, groups.pop(position, None))
            if state:
                states[position] = state
            outcomes.append(outcome)
    names = dict.fromkeys(table for state in states.values() for table in state.tables)
    return Batch(outcomes, {table: _stacked(table, states) for table in names}, len(outcomes) < len(edits))


def _groups(study: Study, edits: dict[int, Edit]) -> dict[int, ScenarioGroup]:
    """A warm start chooses its own solver, and keeps no log. So with any solver option, no model is shared."""
    if isinstance(study.formulation, str) or study.solver_options:
        return {}
    return scenario_groups(study.network, study.formulation, study.model_options, edits)


def _solve_scenario(
    study: Study, position: int, edit: Edit, group: ScenarioGroup | None
) -> tuple[Outcome, NetworkState | None]:
    if isinstance(edit, str):
        return Outcome(position, "bad_input", message=edit), None
    try:
        if group and (state := group.solve(position)):
            return Outcome(position, "solved", state.cost, state.losses_mw), state
        result = solve(edited(study.network, edit), study.formulation, **study.model_options, **study.solver_options)
    except (CaseError, SolveError) as error:
        return Outcome(position, status_of(error), message=str(error)), None
    state = copy(state_of(result))  # a copy is without its model, or a batch would keep them all
    if not result.check:
        return Outcome(position, "check_failed", state.cost, state.losses_mw, str(result.check)), state
    new_warnings = [warning for warning in result.warnings if warning not in state.grid.network.warnings]
    return Outcome(position, "solved", state.cost, state.losses_mw, " ".join(new_warnings)), state


def _stacked(table: str, states: dict[int, NetworkState]) -> pd.DataFrame:
    """One table of all the scenarios, one below another."""
    by_columns = defaultdict(list)
    labels_of = {}  # under the id of a grid, which many scenarios may share
    for position, state in states.items():
        if id(state.grid) not in labels_of:
            labels_of[id(state.grid)] = state.given(table).index.to_numpy(dtype=object)
        labels = labels_of[id(state.grid)]
        numbers = state.for_every_row(table, state.columns(table))
        by_columns[tuple(numbers)].append({"position": np.full(len(labels), position), "label": labels, **numbers})
    frames = [
        pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        for parts in by_columns.values()
    ]
    return pd.concat(frames, ignore_index=True)
