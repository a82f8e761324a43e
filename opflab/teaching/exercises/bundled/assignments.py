"""The practice parts of assignments 1 and 2. `credit.py` has the parts that count for credit."""

from collections.abc import Iterator

from opflab.network.tables import Network
from opflab.studies.power_flow import power_flow
from opflab.studies.solving import solve
from opflab.teaching.exercises import networks
from opflab.teaching.exercises.defining import define_model_against, define_value
from opflab.teaching.exercises.models.reference import ReferenceModel
from opflab.teaching.exercises.variants import microgrid_for


def _villages() -> Iterator[Network]:
    return networks.for_ac(with_pcc=True, scale=1e-3)


def _highest_voltage(student: str) -> float:
    return power_flow(solve(microgrid_for(student), "network_flow")).buses["vm_pu"].max()


def _losses_kw(student: str, objective: str) -> float:
    return 1000 * solve(microgrid_for(student), "ac", line_limit="current", objective=objective).losses_mw


define_model_against(
    "microgrid_lp",
    ReferenceModel("network_flow", _villages),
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
define_model_against(
    "microgrid_ac",
    ReferenceModel("ac", _villages, "current"),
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
