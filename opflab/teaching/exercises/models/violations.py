"""Runs the physics check on a student's operating point, with the marker's tolerances."""

import numpy as np

from opflab.physics.arrays import OperatingPoint, net_injections
from opflab.physics.check import Violation
from opflab.physics.levels import Physics
from opflab.results.check import check
from opflab.results.network_state import NetworkState

TOLERANCE = 1e-3  # of a typical load, and of the cost; an unscaled model is solved less exactly than opflab's

# The values of `Violation.rule` that get feedback of their own.
BALANCE_RULES = ("is out of balance", "is out of reactive balance")
RATING_RULE = "is above its rating"
OHMS_LAW_RULE = "breaks Ohm's law"


def violations_of(point: OperatingPoint, state: NetworkState) -> tuple[Violation, ...]:
    """The rules that the point breaks on the network of `state`."""
    point = with_trade(point, state)
    if state.physics == Physics.DC:
        point = point._replace(va_rad=state.grid.dc_angles(point.into_from.real))
    allowed_mw = TOLERANCE * state.grid.typical_mw
    allowed = {"pu": 0.1 * TOLERANCE, "degrees": 10 * TOLERANCE}
    found = check(state.arrays, point, state.physics, state.line_limit).found
    return tuple(violation for violation in found if not violation.amount <= allowed.get(violation.unit, allowed_mw))


def with_trade(point: OperatingPoint, state: NetworkState) -> OperatingPoint:
    """Let the PCC trade whatever its bus needs, so that the student may model the trade with any variables."""
    arrays = state.arrays
    point = point._replace(grid_connections=0 * state.point.grid_connections)
    need = -net_injections(arrays, point)
    if state.physics == Physics.COPPER_PLATE:
        need = np.full(len(need), need.sum())
    else:
        lines = arrays.branches
        need = need + arrays.at_buses(lines.from_bus, point.into_from) + arrays.at_buses(lines.to_bus, point.into_to)
    return point._replace(grid_connections=need[arrays.grid_connections.bus])


def as_clause(violation: Violation) -> str:
    """The violation as part of a sentence: "generator G1 is above p_max_mw by 5 MW"."""
    return str(violation).replace(":", "")
