"""How much of the physics a model keeps."""

from enum import IntEnum

LINE_LIMITS = ("apparent", "current", "active")  # what a rating may limit


class Physics(IntEnum):
    """What a formulation's answer must obey. Each level adds to the one before."""

    COPPER_PLATE = 1  # supply meets demand
    TRANSPORT = 2  # at every bus, within the line ratings
    DC = 3  # with flows that follow the angles
    NEAR_AC = 4  # with voltages, losses and reactive power, and Ohm's law linearised or relaxed
    AC = 5  # with Ohm's law as it is
