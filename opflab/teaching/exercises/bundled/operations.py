"""The exercises of lessons 16 to 18."""

from math import sqrt

import pyomo.environ as pyo

from opflab.io.cases import load_case
from opflab.models import build
from opflab.studies.redispatch import redispatch
from opflab.studies.solving import solve
from opflab.teaching.exercises.defining import define_function, define_value


def _welfare_with_keys(share_at_bus_1: float, second_rating_mw: float = 250) -> float:
    net = load_case("two_zones")
    net.branches.loc["2-5", "rating_mva"] = second_rating_mw
    return -solve(net, "flow_based", gsk={1: share_at_bus_1, 2: 1 - share_at_bus_1, 4: 1}).cost


def _redispatch_cost(ntc_mw: float, objective: str = "cost") -> float:
    market = solve(load_case("two_zones"), "zonal", ntc={("north", "south"): ntc_mw})
    return redispatch(market, "dc", objective=objective).extra_cost


def _cost_with_both_limits(emergency_mw: float, corrective_mw: float) -> float:
    """The least cost under corrective security.

    The line that is left carries all that is sent, until the units have moved. Then it may carry 120 MW.
    """
    m = pyo.ConcreteModel()
    sizes = (200, 150, 150, 100)
    offers = (10, 30, 60, 100)
    m.before = pyo.Var(range(4), bounds=lambda m, g: (0, sizes[g]))
    m.after = pyo.Var(range(4), bounds=lambda m, g: (0, sizes[g]))
    m.rules = pyo.ConstraintList()
    for outputs, max_sent in ((m.before, min(emergency_mw, 240)), (m.after, 120)):
        m.rules.add(sum(outputs.values()) == 250)
        m.rules.add(outputs[0] + outputs[1] <= max_sent)
    for g in range(4):
        m.rules.add((-corrective_mw, m.after[g] - m.before[g], corrective_mw))
    m.cost = pyo.Objective(expr=sum(offer * m.before[g] for g, offer in enumerate(offers)))
    return solve(m).cost


def _hosting_capacity_kw(vm_max_pu: float, absorbed_per_kw: float) -> float:
    net = load_case("microgrid")
    net.buses.loc[net.buses.index != "substation", ["vm_min_pu", "vm_max_pu"]] = 0.5, vm_max_pu
    net.generators["in_service"] = [True, False, False]
    net.branches["rating_mva"] = float("inf")
    net.generators.loc["farm PV", ["p_max_mw", "q_min_mvar", "q_max_mvar"]] = 1, -1, 1
    net.grid_connections[["p_max_mw", "q_min_mvar", "q_max_mvar"]] = 1.0, -1.0, 1.0
    m = build(net, "lindistflow")
    m.absorbing = pyo.Constraint(expr=m.q_gen["farm PV"] == -absorbed_per_kw * m.p_gen["farm PV"])
    return 1000 * solve(m).generators.loc["farm PV", "p_mw"]


# 16. Nodal and zonal pricing
define_value(
    "north_price",
    (130 + 1250) / 60,
    tolerance=2e-3,
    is_price=True,
    mistakes={
        (130 + 500) / 40: "The load at bus 3 buys in the north too.",
        (3250 - 130) / 60: "That is the price in the south.",
        (1250 - 130) / 60: "The north exports, so its net position is positive.",
    },
    hint="At a price λ, the north's generators supply 20 (λ - 10) + 20 (λ - 15), and its load takes 20 (37.5 - λ).",
)
define_value(
    "countertrade_cost",
    30 / (0.5 - -0.25) * (70 - 20),
    mistakes={
        1500: "Each MW that is moved relieves the line by less than 1 MW.",
        6000: "Subtract the two PTDFs, with their signs.",
        2800: "The unit that goes down pays back its offer.",
    },
    hint="Moving 1 MW relieves the line by the difference between the two PTDFs.",
)
define_function(
    "welfare_with_keys",
    _welfare_with_keys,
    [(0.5,), (1.0,), (0.2,), (0.0,)],
    mistakes={
        lambda share: _welfare_with_keys(0.5): "The keys have no effect. The zonal PTDFs must follow them.",
        lambda share: _welfare_with_keys(share, 10_000): "Line 2-5 has a limit too.",
    },
    hint="Compute the flow for 1 MW from the north to bus 4 on both border lines, and limit the exchange by each.",
)
define_function(
    "redispatch_cost",
    _redispatch_cost,
    [(450,), (600,), (300,)],
    tolerance=1e-3,
    mistakes={lambda ntc: _redispatch_cost(ntc, "change"): "That is the smallest change, and not the cheapest."},
    hint='Solve "zonal", pass the result to opflab.redispatch with "dc" and objective="cost", and read extra_cost.',
)

# 17. N-1 security
define_value(
    "pickup_mw",
    [90 * 100 / 300, 90 * 200 / 300],
    mistakes={(45, 45): "They share it in proportion to their sizes.", (22.5, 45): "The lost unit takes no share."},
    hint="Divide each size by the sum of the sizes of the units that are left.",
)
define_value(
    "flow_after_mw",
    80 + 60 * (0.75 * 0.4 + 0.25 * 0 - -0.2),
    mistakes={
        80 + 60 * 0.3: "The lost output no longer flows either. Subtract its own PTDF.",
        86: "The lost unit's change is negative, and so is its PTDF.",
    },
    hint="Add each unit's change of output times its PTDF. The lost unit's change is -60 MW.",
)
define_value(
    "secure_import_mw",
    2 * 130,
    mistakes={
        200: "After the outage, the emergency rating holds.",
        **dict.fromkeys((300, 390), "That is with all three lines in service."),
    },
    hint="Two lines are left, and each may carry its emergency rating.",
)
define_function(
    "cost_with_both_limits",
    _cost_with_both_limits,
    [(150, 10), (150, 30), (200, 15)],
    mistakes={
        lambda emergency, corrective: _cost_with_both_limits(1000, corrective): "The emergency rating has no effect.",
        lambda emergency, corrective: _cost_with_both_limits(emergency, 1000): (
            "The normal rating must hold again after the correction."
        ),
    },
    hint="Limit the flow before the correction to emergency_mw, and the flow after it to 120 MW.",
)

# 18. Distribution feeders
define_value(
    "end_voltage_pu",
    sqrt(1 - 2 * (0.02 * 0.8 + 0.01 * 0.3) - 2 * (0.03 * 0.5 + 0.01 * 0.1)),
    tolerance=3e-4,
    mistakes={
        0.93: "That is the square of the voltage.",
        0.965: "That is the rough rule for one cable. LinDistFlow works with the square of the voltage.",
        sqrt(0.965): "The drop in the squared voltage is twice rP + xQ.",
        sqrt(1 - 0.016 - 0.032): "The first cable carries both loads.",
    },
    hint="Find each cable's flow first, from the end of the feeder. Then subtract the two drops from 1.",
)
define_value(
    "radial_choices",
    4,
    mistakes={5: "Opening the fifth cable would cut the last bus off, and leave the loop closed."},
    hint="Exactly one branch of the loop must be open.",
)
define_function(
    "hosting_capacity_kw",
    _hosting_capacity_kw,
    [(1.05, 0), (1.05, 0.4), (1.1, 0.2)],
    tolerance=1e-3,
    mistakes={
        lambda limit, share: _hosting_capacity_kw(limit, -share): "Absorbing is a negative reactive output.",
        lambda limit, share: _hosting_capacity_kw(sqrt(limit), share): "The variable is the square of the voltage.",
    },
    hint="Make the farm's output a variable, limit each squared voltage, and maximise the output.",
)
