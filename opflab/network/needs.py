"""Data that only some calculations need. A fault in it is kept until one of them is run, and stops no other."""

import re
from enum import Enum
from math import inf
from typing import NamedTuple

from opflab.network.elements import AnyElement, Label

UNKNOWN = re.compile(
    r"unknown(: .*)?|#?n[./]?a\.?|nan|tb[acd]|none|not (given|known|available)|[-\u2013\u2014?]+", re.I
)
COST_TERMS = ("cost_per_h", "cost_per_mwh", "cost_per_mw2h", "cost_higher_terms", "cost_points")
Q_COST_TERMS = ("q_cost_per_h", "q_cost_per_mvarh", "q_cost_per_mvar2h", "q_cost_higher_terms", "q_cost_points")


class Need(Enum):
    """Each with what needs it, and the columns that are left out until then."""

    COSTS = "minimising cost", COST_TERMS
    REACTIVE_COSTS = "minimising cost in AC", Q_COST_TERMS
    REACTIVE_LIMITS = "an AC-OPF", ("q_min_mvar", "q_max_mvar", "capability_curve")
    VOLTAGE_LIMITS = "an AC-OPF", ("vm_min_pu", "vm_max_pu")
    SET_POINTS = "an AC power flow", ()
    TAPS = "a DC or AC calculation", ()
    UPGRADES = "choosing a rating", ()

    def __init__(self, user: str, columns: tuple[str, ...]) -> None:
        self.user, self.columns = user, columns


NEED_OF = {column: need for need in Need for column in need.columns}


class Later(str):
    """The words of a fault that can wait."""

    need: Need


class Postponed(NamedTuple):
    table: str
    label: Label
    need: Need
    message: str
    cells: dict[str, object]  # as the user gave them


def later(need: Need, fault: str) -> Later:
    marked = Later(fault)
    marked.need = need
    return marked


def is_unknown(cell: object) -> bool:
    """Whether the cell says that there is no figure, as "n/a" does."""
    return isinstance(cell, str) and bool(UNKNOWN.fullmatch(cell.strip()))


def without(row: AnyElement, need: Need) -> AnyElement:
    blanks = row._field_defaults | {"vm_min_pu": 0.0, "vm_max_pu": inf}
    return row._replace(**{column: blanks[column] for column in need.columns if column in blanks})
