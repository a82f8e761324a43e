"""The formulations and their options, by name. Each has a module of the same name in `opflab.models`."""

from typing import NamedTuple

from opflab.physics.levels import Physics


class Formulation(NamedTuple):
    physics: Physics
    title: str


FORMULATIONS = {
    "dispatch": Formulation(Physics.COPPER_PLATE, "economic dispatch"),
    "network_flow": Formulation(Physics.TRANSPORT, "network flow"),
    "dc": Formulation(Physics.DC, "DC-OPF"),
    "ptdf": Formulation(Physics.DC, "DC-OPF by PTDFs"),
    "ac": Formulation(Physics.AC, "AC-OPF"),
    "ac_bus_injection": Formulation(Physics.AC, "AC-OPF, bus injection model"),
    "ac_branch_flow": Formulation(Physics.AC, "AC-OPF, branch flow model"),
    "ac_polar": Formulation(Physics.AC, "AC-OPF, polar model"),
    "linearized": Formulation(Physics.NEAR_AC, "linearised OPF"),
    "socp": Formulation(Physics.NEAR_AC, "SOCP relaxation"),
    "sdp": Formulation(Physics.NEAR_AC, "SDP relaxation"),
    "planning": Formulation(Physics.DC, "expansion planning"),
    "switching": Formulation(Physics.DC, "DC-OPF with line switching"),
    "secure_dc": Formulation(Physics.DC, "N-1 secure DC-OPF"),
}
METHODS = (*FORMULATIONS, "slp")  # what `solve` takes
EXACT_AC = ("ac_branch_flow", "ac_bus_injection", "ac_polar")
RELAXATIONS = ("socp", "sdp")
OBJECTIVES = {  # and the models that take each
    "cost": tuple(FORMULATIONS),
    "losses": (*EXACT_AC, *RELAXATIONS, "linearized"),
    "reactive_losses": (*EXACT_AC, *RELAXATIONS, "linearized"),
    "voltage_deviation": (*EXACT_AC, "linearized"),
    "line_upgrade": EXACT_AC,
    "investment": ("planning",),
}
SOLVERS = ("highs", "clarabel", "ipopt", "ipopt-casadi", "ipopt-executable", "scip")
