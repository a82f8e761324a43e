"""A branch as other tools describe it, with a shunt admittance at each end."""

from cmath import rect
from math import radians
from typing import NamedTuple


class PiModel(NamedTuple):
    """A branch in per unit: an ideal transformer, and behind it a series impedance with a shunt at each end."""

    impedance: complex
    from_shunt: complex = 0
    to_shunt: complex = 0
    tap: float = 1.0
    shift_deg: float = 0.0

    def with_to_end_open(self) -> complex:
        """The admittance that the from bus then sees."""
        return (self.from_shunt + self.to_shunt / (1 + self.impedance * self.to_shunt)) / self.tap**2

    def with_from_end_open(self) -> complex:
        return self.to_shunt + self.from_shunt / (1 + self.impedance * self.from_shunt)

    def with_ends_joined(self) -> complex:
        """A ratio other than 1 then drives a current round the loop."""
        mismatch = abs(1 / rect(self.tap, radians(self.shift_deg)) - 1) ** 2
        return self.from_shunt / self.tap**2 + self.to_shunt + (mismatch / self.impedance if mismatch else 0)


def pi_of_t_model(first: complex, shunt: complex, second: complex) -> PiModel:
    """Two series impedances with a shunt admittance between them, by the star-delta transformation."""
    impedance = first + second + first * second * shunt
    if not impedance:
        return PiModel(0, shunt / 2, shunt / 2)
    return PiModel(impedance, shunt * second / impedance, shunt * first / impedance)
