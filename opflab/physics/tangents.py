"""The tangents of the AC equations at one operating point, in MW, per unit and radians."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from opflab.errors import CaseError
from opflab.network.grid import Grid
from opflab.numerics import diagonal
from opflab.physics.admittances import Port, admittances
from opflab.physics.arrays import Arrays, voltage_table
from opflab.physics.power_flow import flow_at_set_points


class Tangent(NamedTuple):
    """Some quantities, and their slopes by θ and then |V| at every bus."""

    value: np.ndarray
    slopes: sparse.csr_array

    def through(self, inverse: np.ndarray) -> "Tangent":
        slopes = self.slopes @ inverse
        return Tangent(self.value, sparse.csr_array(np.where(abs(slopes) < 1e-12, 0.0, slopes)))


class Tangents:
    def __init__(self, grid: Arrays, voltages: np.ndarray) -> None:
        self.base, self.voltages, self.ports = grid.base_mva, voltages, admittances(grid)
        ends = self.ports.from_ends, self.ports.to_ends
        self.ends = Port(np.r_[ends[0].bus, ends[1].bus], sparse.csr_array(sparse.vstack([e.admittance for e in ends])))

    def injections(self) -> Tangent:
        """P at every bus, and then Q."""
        powers = self.base * self.ports.buses.powers(self.voltages)
        return Tangent(np.r_[powers.real, powers.imag], self.base * self.ports.jacobian(self.voltages))

    def flows(self) -> tuple[Tangent, Tangent]:
        """P and Q, into every from end and then every to end."""
        powers, slopes = self._end_powers()
        return Tangent(powers.real, slopes.real), Tangent(powers.imag, slopes.imag)

    def line_use(self, kind: str) -> Tangent:
        """What a rating limits, at the same ends. The slope of |z| is Re(conj(z) z') / |z|."""
        if kind == "active":
            return self.flows()[0]
        z, slopes = self._end_powers()
        if kind == "current":
            z, slopes = self.base * self.ends.admittance @ self.voltages, self._joined(self.ends.current_slopes)
        direction = np.where(abs(z) > 1e-9 * self.base, np.exp(-1j * np.angle(z)), 1)
        return Tangent(abs(z), sparse.csr_array((diagonal(direction) @ slopes).real))

    def limited(self, kinds: np.ndarray) -> Tangent:
        """As `line_use`, with a kind for each branch."""
        parts = [(np.tile(kinds == kind, 2) * 1.0, self.line_use(kind)) for kind in np.unique(kinds)]
        slopes = [diagonal(is_it) @ use.slopes for is_it, use in parts]
        value = np.sum([is_it * use.value for is_it, use in parts], axis=0)
        return Tangent(value, sum(slopes[1:], slopes[0])) if parts else self.flows()[0]

    def inverse_jacobian(self, is_held: np.ndarray) -> np.ndarray:
        """The slopes of θ and |V| by P and Q. Where `is_held`, a column is by that θ or |V| itself."""
        square = diagonal(1.0 * ~is_held) @ self.injections().slopes + diagonal(1.0 * is_held)
        try:
            inverse = sparse.linalg.splu(square.tocsc()).solve(np.eye(len(is_held)))
        except RuntimeError:
            raise CaseError("The Jacobian is singular at this operating point, so it has no sensitivities.") from None
        return np.where(abs(inverse) < 1e-14, 0.0, inverse)

    def _end_powers(self) -> tuple[np.ndarray, sparse.csr_array]:
        return self.base * self.ends.powers(self.voltages), self._joined(self.ends.power_slopes)

    def _joined(self, slopes_at: Callable[[np.ndarray], tuple[sparse.csr_array, ...]]) -> sparse.csr_array:
        return sparse.csr_array(self.base * sparse.hstack(slopes_at(self.voltages)))


def operating_point(grid: Grid, arrays: Arrays, around: object) -> pd.DataFrame:
    """The `vm_pu` and `va_deg` of a power flow or an AC result. Of None, those of the power flow at the set-points."""
    if around is None:
        return voltage_table(flow_at_set_points(grid, arrays).point, grid)
    table = getattr(around, "buses", around)
    if not isinstance(table, pd.DataFrame):
        raise CaseError(f"around must be a power flow or an AC result, and not a {type(around).__name__}")
    return table.reindex(index=list(grid.buses), columns=["vm_pu", "va_deg"])
