"""The formulations and their options, by name. Each has a module of the same name in `opflab.models`."""

from enum import IntEnum
from typing import NamedTuple


class Physics(IntEnum):
    """What a formulation's answer must obey. Each level adds to the one before."""

    COPPER_PLATE = 1  # supply meets demand
    TRANSPORT = 2  # at every bus, within the line ratings
    DC = 3  # with flows that follow the angles
    AC = 4  # with voltages, losses and reactive power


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
}
LINE_LIMITS = ("apparent", "current", "active")
OBJECTIVES = ("cost", "losses")
SOLVERS = ("highs", "clarabel", "ipopt", "ipopt-casadi", "ipopt-executable")
