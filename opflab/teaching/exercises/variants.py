"""The assignments' networks, with numbers of each student's own."""

import hashlib
from collections.abc import Callable
from random import Random

import numpy as np
import pandas as pd

from opflab.errors import CaseError
from opflab.io.cases import load_case
from opflab.network.tables import Network
from opflab.studies.solving import solve

PLACEHOLDER = "your id"  # what the assignments have until the student fills it in


def student_key(student_id: object) -> str:
    """The id in its standard form, since letter case and spaces do not count."""
    if student_id is None or student_id is ... or not str(student_id).strip():
        raise CaseError("This exercise has numbers of your own, so it needs student_id=your id.")
    return "".join(str(student_id).split()).casefold()


def _uniform_for(student_id: object, purpose: str = "") -> Callable[[float, float], float]:
    """A function that draws a number between two others. One id always gets the same draws."""
    random = Random(hashlib.sha256((student_key(student_id) + purpose).encode()).digest())
    return lambda low, high: low + (high - low) * random.random()  # only this method is the same in every Python


def microgrid_for(student_id: object) -> Network:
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
    between = _uniform_for(student_id)
    net = load_case("microgrid")
    for label in net.loads.index:
        powers = net.loads.loc[label, ["p_mw", "q_mvar"]].astype(float)
        net.loads.loc[label, ["p_mw", "q_mvar"]] = (powers * between(0.85, 1.15)).round(4)
    net.generators.loc["farm PV", "p_max_mw"] = round(between(0.06, 0.08), 3)
    net.generators.loc["diesel", "cost_per_mwh"] = round(between(290, 380))
    net.grid_connections["buy_per_mwh"] = float(round(between(160, 240)))
    return net


def village_for(student_id: object) -> Network:
    """A student's own village, for the parts of assignments 1 and 2 that count for credit.

    It is `microgrid_for` with a weak cable to the farm, whose limit binds in every model. Its generators have the
    further columns `is_solar`, `cloud_loss` and `inverter_mva`, which the assignments explain.

    Args:
        student_id: Any text or number. Case and spaces do not count.

    Returns:
        The network, which is the same for one id on every machine.

    Example:
        >>> opflab.exercises.village_for("s123").generators["is_solar"].tolist()
        [True, True, False]
    """
    between = _uniform_for(student_id, " village")
    net = microgrid_for(student_id)
    units = net.generators
    net.branches.loc[3, "rating_mva"] = round(between(0.026, 0.031), 4)
    units["is_solar"] = units["cost_per_mwh"] == 0
    units["cloud_loss"] = np.where(units["is_solar"], round(between(0.92, 1), 2), 0.0)
    units["inverter_mva"] = (units["p_max_mw"] * between(0.8, 0.95)).round(4).where(units["is_solar"])
    return net


def market_for(student_id: object) -> Network:
    """A student's own ring of five buses, for assignment 3.

    Its branches have the further columns `corridor_weight` and `corridor_mw`, which the assignment explains.

    Args:
        student_id: Any text or number. Case and spaces do not count.

    Returns:
        The network, which is the same for one id on every machine.

    Example:
        >>> len(opflab.exercises.market_for("s123").buses)
        5
    """
    between = _uniform_for(student_id, " market")
    net = load_case("five_bus")
    for column, table, share in (("p_mw", net.loads, 0.08), ("cost_per_mwh", net.generators, 0.15)):
        table[column] = [float(round(value * between(1 - share, 1 + share))) for value in table[column]]
    lines = net.branches
    lines["rating_mva"] = 100.0
    lines["corridor_weight"] = 0.0
    lines.loc[["2-5", "3-4"], "corridor_weight"] = 1, round(between(0.2, 0.5), 2)
    flow_without_limit = lines["corridor_weight"] @ solve(net).branches["p_from_mw"]
    lines["corridor_mw"] = float(round(flow_without_limit * between(0.88, 0.95)))
    return net


def site_for(student_id: object) -> Network:
    """A student's own factory, with PV and a battery, over the 48 half hours of a day. It is for assignment 4.

    Its grid connection has the further column `peak_charge_per_mw`, and its battery `cycles_per_day`. The assignment
    explains them.

    Args:
        student_id: Any text or number. Case and spaces do not count.

    Returns:
        The network, which is the same for one id on every machine.

    Example:
        >>> len(opflab.exercises.site_for("s123").periods)
        48
    """
    between = _uniform_for(student_id, " site")
    day = load_case("microgrid_day").periods

    def half_hourly(hourly: pd.Series, spread: float, digits: int) -> list[float]:
        return [round(value * between(1 - spread, 1 + spread), digits) for value in hourly.repeat(2).tolist()]

    net = Network("factory", currency="€")
    net.add_load(net.add_bus(1), label="factory", p_mw=1)
    net.add_generator(1, label="PV", p_max_mw=1, cost_per_mwh=0)
    net.add_grid_connection(1, label="PCC", buy_per_mwh=200, sell_per_mwh=60, p_max_mw=2)
    size = {"p_max_mw": round(between(0.35, 0.45), 2), "energy_max_mwh": round(between(1.1, 1.4), 2)}
    net.add_storage(1, label="battery", charge_efficiency=0.96, discharge_efficiency=0.92, **size)
    net.grid_connections["peak_charge_per_mw"] = float(round(between(250, 350)))
    net.storage["cycles_per_day"] = round(between(1, 1.2), 2)
    columns = {
        "hours": 0.5,
        "loads.factory.p_mw": half_hourly(12 * (day["loads.dairy.p_mw"] + day["loads.workshop.p_mw"]) + 0.2, 0.1, 3),
        "generators.PV.p_max_mw": half_hourly(12 * day["generators.farm PV.p_max_mw"], 0.1, 3),
        "grid_connections.PCC.buy_per_mwh": half_hourly(day["grid_connections.PCC.buy_per_mwh"], 0.06, 1),
    }
    net.periods = pd.DataFrame(columns, pd.Index([f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48)], name="period"))
    return net
