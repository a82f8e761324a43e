"""The exercises of lessons 12 to 15."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from opflab.io.cases import load_case
from opflab.models.schedules.building import build_schedule
from opflab.network.tables import Network
from opflab.studies.schedules.scheduling import schedule
from opflab.studies.solving import solve
from opflab.teaching.exercises.defining import define_function, define_value


def _one_bus(loads: Sequence[float]) -> Network:
    net = Network("exercise")
    net.add_load(net.add_bus(1), p_mw=loads[0])
    net.periods = pd.DataFrame({"loads.p_mw": loads})
    return net


def _cost_with_backup(backup_kwh: float, wear_per_mwh: float) -> float:
    net = load_case("microgrid_day")
    net.storage["energy_max_mwh"] -= backup_kwh / 1000  # what must always be there is of no use for trading
    net.storage["cost_per_mwh"] = wear_per_mwh
    return schedule(net, "dispatch").cost


def _cost_with_rest(loads: Sequence[float], min_down_h: float) -> float:
    net = _one_bus(loads)
    net.add_generator(
        1,
        p_min_mw=40,
        p_max_mw=100,
        cost_per_mwh=20,
        is_committable=True,
        start_cost=500,
        min_up_h=2,
        min_down_h=min_down_h,
        initial_h=-100,
    )
    net.add_generator(1, p_max_mw=100, cost_per_mwh=60)
    return schedule(net, "dispatch", mip_gap=0).cost


def _cost_on_a_roof(roof_kw: float, co2_tax: float) -> float:
    day = load_case("microgrid_day").periods
    net = _one_bus(np.tile(day.filter(regex="loads.*p_mw").sum(axis=1), 3).tolist())
    sun = day["generators.farm PV.p_max_mw"] / 0.07
    net.periods["generators.PV.p_max_mw"] = np.concatenate([roof_kw / 1000 * k * sun for k in (0.9, 0.5, 0.15)])
    net.add_generator(1, p_max_mw=0.1, cost_per_mwh=320 + 0.8 * co2_tax)
    net.add_generator(1, p_max_mw=roof_kw / 1000, cost_per_mwh=0, build_cost_per_h=12 * roof_kw / 1000, label="PV")
    net.add_storage(
        1, p_max_mw=0.5, energy_max_mwh=2, build_cost_per_h=16, charge_efficiency=0.95, discharge_efficiency=0.95
    )
    return schedule(net, "planning", decisions="continuous").cost


def _worst_regret(shares: Sequence[float], *, is_regret: bool = True, is_shared: bool = True) -> float:
    """The least worst-case regret, over scenarios with these shares of sun. The two flags make foreseen mistakes."""
    m = pyo.ConcreteModel()
    m.scenario = pyo.Block(range(len(shares)))
    m.worst = pyo.Var()
    m.at_dawn = pyo.Var()
    m.rules = pyo.ConstraintList()
    for block, share in zip(m.scenario.values(), shares, strict=True):
        net = load_case("microgrid_day")
        net.storage["initial_mwh"] = 0.0
        net.periods["loads.workshop.p_mw"] = 0.002
        net.periods[["generators.farm PV.p_max_mw", "generators.school PV.p_max_mw"]] *= share
        build_schedule(net, "dispatch", block=block)
        with_foresight = schedule(net, "dispatch").cost if is_regret else 0
        m.rules.add(block.cost.expr - with_foresight <= m.worst)
        if is_shared:
            m.rules.add(block.energy["battery", "05:00"] == m.at_dawn)
    m.goal = pyo.Objective(expr=m.worst)
    return solve(m).objective


# 12. Storage and prices over time
CHARGED_MWH = 5 + 0.25 * 0.9 * 8
define_value(
    "stored_mwh",
    CHARGED_MWH - 0.5 * 6 / 0.8,
    mistakes={
        5 + 0.9 * 8 - 6 / 0.8: "Those are powers. Multiply each by the length of its period.",
        CHARGED_MWH - 0.5 * 6 * 0.8: "To give 1 MWh to the bus, the battery must take more out of store: divide.",
    },
    hint="Apply the energy balance twice, with h = 0.25 and then h = 0.5.",
)
define_value(
    "break_even_price",
    72 / (0.9 * 0.8),
    mistakes={80: "Energy is lost when discharging too.", 90: "Energy is lost when charging too."},
    hint="How many MWh must it buy, to give one back?",
)
define_value(
    "evening_lmp",
    10 / 0.81,
    is_price=True,
    mistakes={
        40.5: "That was the price in hour 1, when the base unit had nothing to spare. Now it has.",
        10 / 0.9: "That is the value of stored energy. Discharging has a loss too.",
        50: "The peak unit is not running. Who supplies one more MWh?",
        10: "The base unit has no capacity left in hour 2. Its energy must go through the battery.",
    },
    hint="The battery is marginal in hour 2, and the base unit in hour 1.",
)
define_function(
    "cost_with_backup",
    _cost_with_backup,
    [(0, 0), (60, 0), (0, 45), (100, 20)],
    mistakes={
        lambda backup, wear: _cost_with_backup(0, wear): "The backup has no effect. It is a lower bound on the energy.",
        lambda backup, wear: _cost_with_backup(backup, 0): "The wear is not in your objective.",
    },
    hint="The backup is a lower bound on each m.energy[t], in MWh. The wear is one more sum in the objective.",
)

# 13. Unit commitment and reserves
define_value(
    "hours_worth_starting",
    3000 / ((60 - 20) * 50 - 500),
    mistakes={1.5: "The unit also has a no-load cost in each hour."},
    hint="What does it save in one hour, after its no-load cost?",
)
define_value(
    "uplift_paid",
    2000 + 3 * 300 + 3 * 40 * (70 - 45),
    mistakes={
        2900: "It also sells each MWh below its own marginal cost.",
        3900: "The start is unpaid too.",
        5000: "The no-load cost is unpaid too.",
        11300: "Those are its costs. Subtract what it earns at the price.",
    },
    hint="Add up all of its costs, and subtract its revenue at the LMP.",
)
define_value(
    "price_of_reserve",
    45 - 25,
    is_price=True,
    mistakes={0: "Holding reserve burns no fuel, but the unit gives something up."},
    hint="One more MW of reserve moves one MW of output from one unit to the other.",
)
_DAYS = ([90, 90, 10, 90, 90, 90], [80, 80, 20, 20, 70, 95, 30, 90, 90], [50, 10, 60, 60, 10, 100])
define_function(
    "cost_with_rest",
    _cost_with_rest,
    [(loads, hours) for loads in _DAYS for hours in (1, 2, 3)],
    mistakes={
        lambda loads, hours: _cost_with_rest(loads, 0): "The minimum down time has no effect in your model.",
        lambda loads, hours: _cost_with_rest(loads, hours + 1): "The unit rests an hour too long. Count the terms.",
        lambda loads, hours: _cost_with_rest(loads, hours - 1): "The unit rests an hour too little. Count the terms.",
    },
    hint="Mirror the minimum up time: the stops of the last min_down_h hours add up to at most 1 - u.",
)

# 14. Sizing under a CO2 cap
_ANNUITY = 0.06 / (1 - 1.06**-15)
define_value(
    "battery_cost_per_h",
    300_000 * _ANNUITY / 8760,
    mistakes={300_000 / 15 / 8760: "That leaves out the interest.", 300_000 * _ANNUITY: "That is for a whole year."},
    hint="Multiply the investment by the annuity factor, and divide by the hours of a year.",
)
define_value(
    "pv_to_build_mw",
    80,
    mistakes={40: "Beyond 40 MW, one more MW still saves something in the cloudy hour. Is that more than it costs?"},
    hint="Compare what one more MW saves with what it costs in two hours, below 40 MW and above.",
)
define_value(
    "abatement_cost",
    (130 - 50) / 0.8,
    is_price=True,
    mistakes={80: "That is per MWh. How many tonnes does one MWh save?", 162.5: "The fuel is saved too."},
    hint="Divide the extra cost of one MWh by the tonnes that it saves.",
)
define_function(
    "cost_on_a_roof",
    _cost_on_a_roof,
    [(1000, 0), (150, 0), (1000, 100), (250, 500)],
    mistakes={
        lambda roof, tax: _cost_on_a_roof(1000, tax): "The size of the roof has no effect. The variable is in MW.",
        lambda roof, tax: _cost_on_a_roof(roof, 0): "The tax is not in your objective.",
        lambda roof, tax: _cost_on_a_roof(roof, tax / 0.8): "The tax is for each tonne, and not for each MWh.",
    },
    hint="Give m.pv_size an upper bound, and add the tax times the clone's emitted to its objective.",
)

# 15. Uncertainty
define_value(
    "night_charge_kwh",
    60,
    mistakes={
        20: "The next 40 kWh are needed on 70% of the days. What is such a kWh worth on average?",
        100: "The last 40 kWh are needed on only 30% of the days. What is such a kWh worth on average?",
    },
    hint="Go on charging while the expected worth of one more kWh is above the night price.",
)
define_value(
    "vss_and_evpi",
    [530 - 500, 500 - 420],
    mistakes={(80, 30): "The two are the other way round.", (110, 80): "Both are measured from the two-stage plan."},
    hint="Each is a difference from the expected cost of the two-stage plan.",
)
define_function(
    "worst_regret",
    _worst_regret,
    [([1, 0.15],), ([0.9, 0.8, 0.5],)],
    tolerance=1e-3,
    mistakes={
        partial(_worst_regret, is_regret=False): "That is the worst cost. Subtract each scenario's own least cost.",
        partial(_worst_regret, is_shared=False): "Each scenario chooses its own night. Add non-anticipativity.",
    },
    hint="Add a variable that is at least each scenario's regret, and minimise it.",
)
