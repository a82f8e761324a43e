"""The exercises of the course, by notebook. Their questions and solutions are in the notebooks' sources."""

from math import radians
from typing import Any

import numpy as np
import pandas as pd

from opflab import matrices
from opflab.markets import price_ranges
from opflab.network.tables import Network
from opflab.results.flows import power_flow
from opflab.studies.solving import solve
from opflab.teaching.exercises import networks
from opflab.teaching.exercises.defining import define_function, define_model, define_value
from opflab.teaching.exercises.variants import microgrid_for


def _lossless() -> list[tuple[Network]]:
    return [(net,) for net in networks.for_lossless()]


def _valid_prices(net: Network) -> dict[Any, pd.Interval]:
    return {bus: pd.Interval(low, max(low, high)) for bus, low, high in price_ranges(solve(net)).itertuples()}


def _with_a_cap(net: Network, cap: float) -> float:
    net.generators.loc["G1", "p_max_mw"] = min(cap, net.generators.loc["G1", "p_max_mw"])
    return solve(net).cost


def _highest_voltage(student: str) -> float:
    return power_flow(solve(microgrid_for(student), "network_flow")).buses["vm_pu"].max()


def _losses_kw(student: str, objective: str) -> float:
    return 1000 * solve(microgrid_for(student), "ac", line_limit="current", objective=objective).losses_mw


# 1. Economic dispatch
define_value(
    "price_at_220",
    90,
    is_price=True,
    mistakes={55: "Wind, coal and gas give 210 MW between them. Who generates the rest?"},
    hint="Add up the capacities, cheapest first, until you pass 220 MW.",
)
define_value(
    "equal_margins",
    [200, 100],
    mistakes={(233.33, 66.67): "The marginal cost of aP² + bP is 2aP + b, and not aP + b."},
    hint="Both marginal costs are equal, and the outputs add up to 300 MW.",
)
define_model(
    "dispatch_model", "dispatch", hint="One variable for each unit with both of its bounds, one balance, one objective."
)

# 2. A microgrid as a network flow
define_value(
    "evening_import_kw",
    100,
    mistakes={117: "The PCC has a limit."},
    hint="Compare the load with what the PCC can bring in.",
)
define_value(
    "noon_price",
    60,
    is_price=True,
    mistakes={200: "Is the microgrid buying or selling now?", 0: "One more kW of load is one kW less to sell."},
    hint="What changes at the PCC if the load rises by 1 kW?",
)
define_model(
    "flow_model",
    "network_flow",
    hint="A flow may be negative. At each bus, generation plus what arrives equals load plus what leaves.",
)

# 3. Congestion
define_value(
    "cost_with_250",
    2150,
    mistakes={2000: "The line still cannot carry all 400 MW."},
    hint="Load the line to its limit from the cheap unit, and generate the rest at bus 2.",
)
define_value(
    "angle_rad",
    0.1,
    mistakes={10: "The flow must be in per unit.", 0.001: "Multiply by x, and divide by the base."},
    hint="In per unit, the flow is the angle over x.",
)
define_model(
    "dc_model",
    "dc",
    hint="Start from your network flow. Add theta, hold one bus at 0, and tie each flow to base_mva * angle / x_pu.",
)

# 4. PTDFs
define_value(
    "flow_on_2_5",
    60 * (0.0568 + 0.5133),
    hint="Send 60 MW from bus 2 to the slack bus, and then 60 MW from the slack bus to bus 4.",
)
define_function(
    "ptdf_matrix",
    matrices.ptdf,
    _lossless,
    hint="Drop the slack's row and column from B, invert, put zeros back, and multiply by X⁻¹A.",
)
define_model(
    "ptdf_model",
    "dc",
    hint="The injections add up to 0, and each flow is its row of the PTDF matrix times the injections.",
)

# 5. What prices mean
define_value(
    "a_valid_price",
    pd.Interval(20, 40),
    is_price=True,
    hint="What does one MW less save, and what does one MW more cost?",
)
define_value(
    "three_bus_rent", 200 * 224 / 0.6, hint="Shadow price times rating, or what loads pay less what units earn."
)
define_function(
    "bus_prices", _valid_prices, _lossless, is_price=True, hint="After opflab.solve(m), a dual is m.dual[m.balance[i]]."
)

# 6. Phasors and power flow
define_value(
    "capacitor_uf",
    1e6 * 1031.4 / (2 * np.pi * 50 * 230**2),
    mistakes={390: "ω is 2πf, and not f."},
    hint="A capacitor gives Q = ωCV².",
)
define_function(
    "line_power",
    lambda v_from, v_to, z: v_from * np.conj((v_from - v_to) / z),
    [(1.0, 0.95, 0.1j), (1.02, 0.98 * np.exp(-1j * radians(5)), 0.02 + 0.04j), (1 + 0.1j, 1.05, 0.03 + 0.2j)],
    hint="Find the current from Ohm's law. The power is the voltage times the current's conjugate.",
)
define_model(
    "shifted_dc_model",
    "dc",
    networks=lambda: networks.with_angle_limits(networks.for_lossless(with_angles=True)),
    hint="math.radians turns degrees into radians. The limit is on θi - θj, without the shift.",
)

# 7. AC-OPF
define_value(
    "series_b",
    -20,
    mistakes={
        -25: "That is -1/x, which leaves out r.",
        20: "An inductive line has a negative B. The Y matrix's entry has the other sign.",
    },
    hint="y = 1/(r + jx) = G + jB.",
)
define_model(
    "ac_model",
    "ac",
    hint="Write P and Q for both ends of each line, in MW. Limits on P² + Q² and on v² + w² are squared.",
)

# 8. Linearised OPF and SLP
define_value(
    "pv_headroom_kw",
    1000 * (1.05 - 1.0335) / 1.669,
    tolerance=0.02,
    hint="Divide the room that is left under the limit by the sensitivity.",
)
define_function(
    "current_slope",
    lambda current, change: (np.conj(current) * change).real / abs(current),
    [(1 + 0j, 0.5 + 2j), (3 - 4j, 1 + 1j), (-0.2 + 0.1j, 0.3 - 0.7j)],
    hint="|I|² is I times its conjugate. Differentiate both sides.",
)

# 9. Relaxations
define_value(
    "gap_percent",
    100 * (17552 - 16636) / 17552,
    mistakes={5.506: "Divide by the AC cost, and not by the bound."},
    hint="The gap is the difference, as a share of the AC cost.",
)
define_value(
    "loop_angle_deg",
    3,
    hint="Going from bus 3 to bus 1 uses the conjugate of W13.",
    mistakes={15: "The last step goes from bus 3 to bus 1, against W13."},
)
define_function(
    "rank_one_voltages",
    lambda w: w[:, 0] / np.sqrt(w[0, 0]),
    [(np.outer(v, np.conj(v)),) for v in ([1, 0.95 - 0.1j], [1.05, 1 + 0.05j, 0.9 - 0.2j])],
    hint="The first column of W is V times the conjugate of V1, and V1 is real.",
)

# 10. Planning, switching and N-1
define_value(
    "worth_of_a_line",
    300,
    hint="Each further MW saves the difference between the offers, until the cheap unit serves all the load.",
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

# 11. A real grid
define_function(
    "capped_cost",
    _with_a_cap,
    lambda: [(net, cap) for (net,), cap in zip(_lossless(), (30, 55, 10, 240, 20), strict=True)],
    hint="Build the model, add a Constraint on p_gen, solve, and return the result's cost.",
)
define_function(
    "full_lines",
    lambda net: (solve(net).branches["loading"] > 0.999).sum(),
    _lossless,
    hint="Look at the column loading of result.branches.",
)

# The assignments
define_model(
    "microgrid_lp",
    "network_flow",
    networks=lambda: networks.for_ac(with_pcc=True, scale=1e-3),
    hint="Give the PCC two variables that cannot be negative: one for buying and one for selling.",
)
define_value(
    "lp_cost",
    lambda student: solve(microgrid_for(student), "network_flow").cost,
    hint="Solve your model on your own microgrid.",
)
define_value(
    "highest_voltage", _highest_voltage, tolerance=5e-4, hint="Pass the network-flow result to opflab.power_flow."
)
define_model(
    "microgrid_ac",
    "ac",
    networks=lambda: networks.for_ac(with_pcc=True, scale=1e-3),
    line_limit="current",
    points=6,
    hint="|I| = |S| / |V|, so the limit is P² + Q² ≤ rating² (v² + w²).",
)
define_value(
    "losses_kw",
    lambda student: _losses_kw(student, "cost"),
    hint="The losses are what is generated and bought, less the load.",
)
define_value(
    "least_losses_kw",
    lambda student: _losses_kw(student, "losses"),
    hint="Deactivate the cost, and minimise the losses instead.",
)
define_value("cheapest_has_least_losses", False, hint="Compare your two figures.")
