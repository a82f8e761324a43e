"""Finds which built-in equation cannot hold, when relaxing the limits and shedding load are not enough."""

from typing import NamedTuple

import numpy as np

from opflab.errors import amount
from opflab.explaining.failures.any_model import row_change, solve_with_soft_rows
from opflab.explaining.failures.least_violation import USER_WEIGHT
from opflab.explaining.failures.limit_changes import LimitChange
from opflab.models.machinery.changes import Changes
from opflab.solvers import CompiledModel, Key, Scaling, Settings, SolvedModel


class Equation(NamedTuple):
    weight: float  # the penalty for violating it
    sentence: str  # what a violation means


OTHER_WEIGHT = 1000
LOOP = "the voltages at the ends of branch {label} do not fit any flow on it: look at the shifts and taps in its loop"
EQUATIONS = {  # by the constraint's name
    "set_point": Equation(1, "generator {label} must leave its set-point p_mw by {size} MW"),
    "trade_set_point": Equation(1, "grid connection {label} must leave its set-point p_mw by {size} MW"),
    "power_factor": Equation(1, "generator {label} must leave its fixed power factor by {size} MVAr"),
    "capability": Equation(1, "generator {label} must leave its capability curve by {size} MVAr"),
    "most_open": Equation(1, "{size} more branches must be allowed to open"),
    "reference": Equation(2, "reference bus {label} cannot be held at its angle va_deg"),
    "reference_side": Equation(2, "reference bus {label} cannot be held at its angle va_deg"),
    "angle_limit_if_on": Equation(2, "branch {label} cannot keep within its angle limit"),
    "balance": Equation(5, "{bus} has {size} MW {too_much_or_little}"),
    "q_balance": Equation(5, "{bus} has {size} MVAr {too_much_or_little}"),
    "ohms_law": Equation(100, LOOP),
    "ohms_law_if_on": Equation(100, LOOP),
    "q_ohms_law": Equation(100, LOOP),
}


def nearest_point(
    compiled: CompiledModel, scaling: Scaling, user_changes: Changes, settings: Settings
) -> tuple[SolvedModel, list[LimitChange]]:
    """The point with the least weighted violation of any rows, and each violation in the grid's terms."""
    weights = np.array([EQUATIONS[name].weight if name in EQUATIONS else OTHER_WEIGHT for name, _ in compiled.row_keys])
    weights = np.where(user_changes.own_rows, USER_WEIGHT, weights)
    nearest, excesses = solve_with_soft_rows(compiled, scaling, weights, settings)
    changes = []
    for i, excess in excesses.items():
        change = row_change(compiled, i, excess)
        if not user_changes.own_rows[i]:
            change = change._replace(sentence=_sentence(compiled.row_keys[i], excess))
        changes.append(change)
    return nearest, changes


def _sentence(key: Key, excess: float) -> str:
    name, index = key
    label = index[0] if isinstance(index, tuple) else index
    if name not in EQUATIONS:
        return f"the {name.replace('_', ' ')} of {label} cannot hold"
    return EQUATIONS[name].sentence.format(
        label=label,
        size=amount(abs(excess)),
        bus="the system" if index is None else f"bus {label}",
        too_much_or_little="too much" if excess > 0 else "too little",
    )
