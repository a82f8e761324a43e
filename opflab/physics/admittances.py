"""The AC network as sparse matrices, and the slopes of its powers. All is in per unit, and in the order of `Arrays`."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.numerics import diagonal
from opflab.physics.arrays import Arrays


class Port(NamedTuple):
    """Places where power enters the network: the voltages there are `V[bus]`, and the currents `admittance @ V`."""

    bus: np.ndarray
    admittance: sparse.csr_array

    def powers(self, voltages: np.ndarray) -> np.ndarray:
        return voltages[self.bus] * np.conj(self.admittance @ voltages)

    def current_slopes(self, voltages: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """∂I/∂θ and ∂I/∂|V|."""
        return self.admittance @ diagonal(1j * voltages), self.admittance @ diagonal(voltages / abs(voltages))

    def power_slopes(self, voltages: np.ndarray) -> tuple[sparse.csr_array, sparse.csr_array]:
        """∂S/∂θ and ∂S/∂|V|, by the product rule on S = V conj(I)."""
        own = diagonal(np.conj(self.admittance @ voltages)) @ _picker(self.bus, len(voltages))
        here, (by_angle, by_size) = diagonal(voltages[self.bus]), self.current_slopes(voltages)
        by_angle = own @ diagonal(1j * voltages) + here @ by_angle.conj()
        return by_angle, own @ diagonal(voltages / abs(voltages)) + here @ by_size.conj()


class Admittances(NamedTuple):
    buses: Port  # its admittance is Ybus
    from_ends: Port
    to_ends: Port

    def jacobian(self, voltages: np.ndarray) -> sparse.csr_array:
        """The slopes of P and then Q at every bus, by θ and then |V| at every bus."""
        by_angle, by_size = self.buses.power_slopes(voltages)
        return sparse.csr_array(sparse.bmat([[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]]))


def admittances(grid: Arrays) -> Admittances:
    lines, size = grid.branches, len(grid.labels["buses"])
    series, ratio = 1 / (lines.r_pu + 1j * lines.x_pu), lines.tap * np.exp(1j * np.radians(lines.shift_deg))
    series, own = series * lines.in_service, (series + 0.5j * lines.b_pu) * lines.in_service  # a model may open one
    start, end = _picker(lines.from_bus, size), _picker(lines.to_bus, size)
    y_from = diagonal(own / lines.tap**2) @ start - diagonal(series / ratio.conj()) @ end
    y_to = diagonal(own) @ end - diagonal(series / ratio) @ start
    shunts = diagonal((grid.buses.g_shunt_mw + 1j * grid.buses.b_shunt_mvar) / grid.base_mva)
    y_bus = sparse.csr_array(start.T @ y_from + end.T @ y_to + shunts)
    return Admittances(Port(np.arange(size), y_bus), Port(lines.from_bus, y_from), Port(lines.to_bus, y_to))


def _picker(columns: np.ndarray, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(columns)), columns, np.arange(len(columns) + 1)), shape=(len(columns), size))
