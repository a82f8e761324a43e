"""The exercises of lessons 10 and 11."""

import pyomo.environ as pyo

from opflab.models import build
from opflab.network.tables import Network
from opflab.studies.solving import solve
from opflab.teaching.exercises import networks
from opflab.teaching.exercises.defining import define_function, define_value


def _capped_cost(net: Network, cap: float) -> float:
    net.generators.loc["G1", "p_max_mw"] = min(cap, net.generators.loc["G1", "p_max_mw"])
    return solve(net).cost


def _emergency_cost(emergency_mw: float) -> float:
    """The least cost with this emergency rating, and with the battery if it saves more than it costs.

    After an outage, one line carries all that is sent. Before it, at most 90 MW can be sent.
    """
    sent = min(emergency_mw, 90)
    saving = (50 - 30) * min(20, 100 - sent) - 250
    return 10 * sent + 50 * (100 - sent) - max(saving, 0)


def _cost_with_link(net: Network, rating: float) -> float:
    model = build(net, "dc")
    model.link = pyo.Var(bounds=(-rating, rating))
    for bus, sign in ((net.buses.index[0], -1), (net.buses.index[-1], 1)):
        model.supply[bus] += sign * model.link
    return solve(model).cost


# 10. Planning, switching and N-1
define_value(
    "worth_of_a_line",
    300,
    hint="Each further MW saves the difference between the offers, until the cheap generator serves all the load.",
    mistakes={500: "The load is only 400 MW, and 100 MW of it is served from bus 1 already."},
)
define_value(
    "big_m_mw",
    1000 * (0.054 + 0.108),
    hint="The angle across the bridge is at most the sum of the widest angles on a way round it.",
)
define_value(
    "secure_transfer_mw",
    100,
    mistakes={200: "That is with both lines in service."},
    hint="After an outage, one line carries it all.",
)
define_function(
    "emergency_cost",
    _emergency_cost,
    [(54,), (70,), (85,), (120,)],
    hint="The battery needs a binary u, an output of at most 20 u, and terms in the balance and the cost.",
)

# 11. A real grid
define_function(
    "capped_cost",
    _capped_cost,
    lambda: zip(networks.for_lossless(), (30, 55, 10, 240, 20, 80), strict=True),
    hint="Build the model, add a Constraint on p_gen, solve, and return the result's cost.",
)
define_function(
    "full_lines",
    lambda net: (solve(net).branches["loading"] > 0.999).sum(),
    networks.lossless_inputs,
    hint="Look at the column loading of result.branches.",
)
define_value(
    "switching_price",
    16,
    mistakes={8: "That is per MWh. How many tonnes does one MWh save?"},
    hint="Add the carbon price times the emissions to each offer, and set the two equal.",
)
define_value(
    "lmp_under_cap",
    38.4,
    is_price=True,
    mistakes={32: "The marginal cost now includes the carbon price."},
    hint="For a marginal plant, the LMP is its offer plus the carbon price times its emissions.",
)
define_function(
    "cost_with_link",
    _cost_with_link,
    lambda: [(net, 25) for net in networks.for_lossless()],
    hint="Use one variable for the flow, and two injections with opposite signs.",
)
