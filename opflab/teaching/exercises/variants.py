"""The assignments' microgrid, with numbers of each student's own."""

import hashlib
from random import Random
from typing import Any

from opflab.errors import CaseError
from opflab.io.cases import load_case
from opflab.network.tables import Network

PLACEHOLDER = "your id"  # what the assignments have until the student fills it in


def student_key(student_id: Any) -> str:
    """Letter case and spaces do not count."""
    if student_id is None or student_id is ... or not str(student_id).strip():
        raise CaseError("This exercise has numbers of your own, so it needs student_id=your id.")
    return "".join(str(student_id).split()).casefold()


def microgrid_for(student_id: Any) -> Network:
    """A student's own variant of the microgrid, for the assignments.

    Each variant is feasible, its network-flow dispatch violates a voltage limit, and its cheapest dispatch is not the
    one with the least losses.

    Args:
        student_id: Any text or number. Case and spaces do not count.

    Returns:
        The network, which is the same for one id on every machine.

    Example:
        >>> opflab.solve(opflab.exercises.microgrid_for("s123"), "ac").check.passed
        True
    """
    random, net = Random(hashlib.sha256(student_key(student_id).encode()).digest()), load_case("microgrid")

    def between(low: float, high: float) -> float:
        return low + (high - low) * random.random()  # of Random's methods, only this one is the same in every Python

    for label in net.loads.index:
        net.loads.loc[label, ["p_mw", "q_mvar"]] = (
            net.loads.loc[label, ["p_mw", "q_mvar"]].astype(float) * between(0.85, 1.15)
        ).round(4)
    net.generators.loc["farm PV", "p_max_mw"] = round(between(0.06, 0.08), 3)
    net.generators.loc["diesel", "cost_per_mwh"] = round(between(290, 380))
    net.grid_connections["buy_per_mwh"] = float(round(between(160, 240)))
    return net
