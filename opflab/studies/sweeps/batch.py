"""Solves one batch of scenarios. This is the job that a worker process or a cluster is given."""

import threading
from collections import defaultdict
from contextlib import suppress
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from opflab.errors import CaseError, SolveError, status_of, without_warnings
from opflab.models.machinery.declaring import is_algorithm
from opflab.network.edits import edited
from opflab.network.tables import Network
from opflab.results.network_state import NetworkState
from opflab.results.state_tables import state_of
from opflab.solvers import Settings, is_cancelled, showing_progress
from opflab.studies.solving import solve
from opflab.studies.sweeps.reuse import Reused, is_reusable
from opflab.studies.sweeps.scenarios import Edit

ONE_AT_A_TIME = threading.Lock()  # a cluster's worker may have threads, and Ipopt's linear solver is not safe in them


class Outcome(NamedTuple):
    position: int
    status: str
    cost: float = np.nan
    losses_mw: float = np.nan
    message: str = ""


class Batch(NamedTuple):
    outcomes: list[Outcome]
    tables: dict[str, pd.DataFrame]  # each with the columns `position` and `label`, and then numbers
    was_interrupted: bool = False


def solve_batch(network: Network, formulation: Any, options: dict[str, Any], edits: dict[int, Edit]) -> Batch:
    done: list[tuple[Outcome, NetworkState | None]] = []
    with ONE_AT_A_TIME, without_warnings(), showing_progress("", is_wanted=False), suppress(KeyboardInterrupt):
        reused = _reused(network, formulation, options) if sum(map(is_reusable, edits.values())) > 1 else None
        for position, edit in edits.items():
            if is_cancelled.get()():
                break
            if isinstance(edit, str):
                done.append((Outcome(position, "bad_input", message=edit), None))
                continue
            try:
                state = reused.solve(edit, Settings()) if reused and is_reusable(edit) else None
                status, message = "solved", ""
                if state is None:
                    result = solve(edited(network, edit), formulation, **options)
                    state = copy(state_of(result))  # a copy is without its model, or a batch would keep them all
                    message = " ".join(said for said in result.warnings if said not in state.grid.network.warnings)
                    if not result.check:
                        status, message = "check_failed", str(result.check)
                done.append((Outcome(position, status, state.cost, state.losses_mw, message), state))
            except (CaseError, SolveError) as error:
                done.append((Outcome(position, status_of(error), message=str(error)), None))
    states = {outcome.position: state for outcome, state in done if state}
    names = dict.fromkeys(table for state in states.values() for table in state.tables)
    tables = {table: _stacked(table, states) for table in names}
    return Batch([outcome for outcome, _ in done], tables, len(done) < len(edits))


def _reused(network: Network, formulation: Any, options: dict[str, Any]) -> Reused | None:
    if is_algorithm(formulation) or not formulation.traits.swept_as or not options.keys() <= {"line_limit"}:
        return None
    try:
        reused = Reused(network, formulation, options)
    except (CaseError, SolveError):  # a scenario may fix what is wrong with the network as given
        return None
    has_controls = any(len(getattr(reused.model, name, ())) for name in ("tap", "shift", "shunt"))
    return None if has_controls else reused


def _stacked(table: str, states: dict[int, NetworkState]) -> pd.DataFrame:
    groups = defaultdict(list)  # by the columns that they have
    labels_of = {}
    for position, state in states.items():
        if id(state.grid) not in labels_of:
            labels_of[id(state.grid)] = state.given(table).index.to_numpy(dtype=object)
        labels, numbers = labels_of[id(state.grid)], state.for_every_row(table, state.columns(table))
        groups[tuple(numbers)].append({"position": np.full(len(labels), position), "label": labels, **numbers})
    stacks = ({name: np.concatenate([part[name] for part in parts]) for name in parts[0]} for parts in groups.values())
    return pd.concat(map(pd.DataFrame, stacks), ignore_index=True)
