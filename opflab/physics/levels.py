"""How much of the physics a model keeps."""

from enum import IntEnum


class Physics(IntEnum):
    """What a formulation's answer must obey. Each level adds to the one before."""

    COPPER_PLATE = 1  # supply meets demand
    ZONAL = 2  # at every bus, with flows that may overload the lines
    TRANSPORT = 3  # within the line ratings
    DC = 4  # with flows that follow the angles
    NEAR_AC = 5  # with voltages, losses and reactive power, and Ohm's law linearised or relaxed
    AC = 6  # with Ohm's law as it is
