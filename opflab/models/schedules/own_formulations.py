"""Refuses a user's formulation that a schedule cannot link. Only the model that it returns can show that."""

from math import inf

import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import origin_of, record_of
from opflab.network.elements import OVER_TIME, SIZING, Storage
from opflab.network.horizon import Horizon, Time
from opflab.network.tables import elements_of

# The links between the periods and the settlement read these from the network, and not from a period's model.
READ_DIRECTLY = {
    "generators": ("build_cost_per_h", *SIZING, *OVER_TIME),
    "dc_lines": ("build_cost_per_h", *SIZING),
    "loads": ("bid_per_mwh", "shed_cost_per_mwh"),
    "storage": Storage._fields,
}
OUTPUT_LIMITS = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "in_service")  # read only for some links


def require_linkable(m: Model, horizon: Horizon) -> None:
    """Refuse one period's model if it lacks the variables that the links need, or has another objective."""
    origin = origin_of(m)
    name = origin.declared.name
    goal = origin.options["objective"]
    needs_link_variables = horizon.storage or horizon.committable
    has_link_variables = record_of(m).components and origin.grid.is_period
    if needs_link_variables and not has_link_variables:
        raise CaseError(
            f"The formulation {name} has no variables for storage or unit commitment. "
            "Start it from opflab.build, with the network that it is given."
        )
    for objective in m.component_data_objects(pyo.Objective, active=True):
        if objective is not m.component(goal) or not objective.is_minimizing():
            raise CaseError(
                f"The formulation {name} has the objective {objective.name}, and a schedule can only minimise the sum "
                f"of each period's `{goal}`. Add your own costs with opflab.add_injection."
            )


def require_same_data(block: Model, horizon: Horizon, t: Time) -> None:
    """Refuse a formulation that edits data which the schedule reads too.

    A formulation gets one period's network, and its edits to that reach no other part of the schedule.
    """
    if change := _first_lost_change(block, horizon, t):
        raise CaseError(
            f"The formulation {origin_of(block).declared.name} changes {change}, which a schedule reads for all "
            "periods at once. Make that change in the network that you schedule."
        )


def _first_lost_change(block: Model, horizon: Horizon, t: Time) -> str | None:
    """In words, an edit of the formulation that the schedule would not see. None if there is none."""
    given = elements_of(horizon.period(t))
    used = elements_of(origin_of(block).grid.network)
    has_ramps = any(min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < inf for unit in given["generators"].values())
    reads_output_limits = has_ramps or horizon.committable or horizon.reserves.any()
    for table, rows in given.items():
        if rows.keys() != used[table].keys():
            return f"the rows of {table}"
        columns = READ_DIRECTLY.get(table, ())
        if table == "generators" and reads_output_limits:
            columns += OUTPUT_LIMITS
        for column in columns:
            pairs = ((getattr(row, column), getattr(used[table][label], column)) for label, row in rows.items())
            if any(repr(before) != repr(after) for before, after in pairs):  # as text, since NaN differs from itself
                return f"{column} of {table}"
    return None
