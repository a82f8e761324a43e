"""What a schedule needs of a user's formulation. Only the model that it returns shows whether it has that."""

from collections.abc import Iterator
from math import inf

import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models.machinery.base import Model
from opflab.models.machinery.origin import origin_of, record_of
from opflab.network.elements import OVER_TIME, Storage
from opflab.network.horizon import Horizon, Time
from opflab.network.tables import elements_of

# The links between the periods and the settlement read these from the network, and not from a period's model.
READ_DIRECTLY = {
    "generators": ("build_cost_per_h", *OVER_TIME),
    "loads": ("bid_per_mwh", "shed_cost_per_mwh"),
    "storage": Storage._fields,
}
OUTPUT_LIMITS = ("p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "in_service")  # read only for some links


def require_linkable(m: Model, horizon: Horizon) -> None:
    """Of one period's model, before it becomes a Block."""
    record, origin = record_of(m), origin_of(m)
    name, goal = origin.declared.name, origin.options["objective"]
    if (horizon.storage or horizon.committable) and not (record.components and origin.grid.is_period):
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
    """A formulation gets one period's network, and its edits to that reach no other part of the schedule."""
    for change in _lost_changes(block, horizon, t):
        raise CaseError(
            f"The formulation {origin_of(block).declared.name} changes {change}, which a schedule reads for all "
            "periods at once. Make that change in the network that you schedule."
        )


def _lost_changes(block: Model, horizon: Horizon, t: Time) -> Iterator[str]:
    given, used = elements_of(horizon.period(t)), elements_of(origin_of(block).grid.network)
    has_ramps = any(min(unit.ramp_up_mw_per_h, unit.ramp_down_mw_per_h) < inf for unit in given["generators"].values())
    has_links = has_ramps or horizon.committable or horizon.reserves.any()
    for table, rows in given.items():
        if rows.keys() != used[table].keys():
            yield f"the rows of {table}"
        for column in READ_DIRECTLY.get(table, ()) + (OUTPUT_LIMITS if table == "generators" and has_links else ()):
            pairs = ((getattr(row, column), getattr(used[table][label], column)) for label, row in rows.items())
            if any(repr(before) != repr(after) for before, after in pairs):  # as text, since NaN differs from itself
                yield f"{column} of {table}"
