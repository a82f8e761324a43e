"""The voltages of a network that carries no power. They are a better start for a solver than a flat profile."""

from functools import partial

import numpy as np
from scipy import sparse

from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.numerics import diagonal
from opflab.physics.arrays import Columns, table_of
from opflab.physics.transfers import incidence


def idle_voltages(grid: Grid) -> dict[Label, tuple[float, float]]:
    """Each bus's magnitude and angle.

    They follow the taps and phase shifts, by least squares weighted with the admittances.

    At a flat profile, a stiff transformer that is off its nominal ratio carries many times its rating.
    """
    if all(line.tap == 1 and not line.shift_deg for line in grid.branches.values()):
        return {i: (bus.flat_vm_pu, grid.reference_angles[grid.root_of[i]]) for i, bus in grid.buses.items()}
    grid.require_impedances()
    lines, buses = table_of(grid, "branches"), table_of(grid, "buses")
    fit = partial(_fit, incidence(grid), _stiffness(grid, lines))
    low, high = np.maximum(buses.vm_min_pu, 0.5), np.minimum(buses.vm_max_pu, 1.5)
    vm = np.exp(fit(np.log(lines.tap), 0.1 / np.maximum(high - low, 1e-3), np.log((low + high) / 2)))
    is_held = np.array([i in grid.reference_angles for i in grid.buses])
    theta = fit(np.radians(lines.shift_deg), 1e6 * is_held, np.radians(buses.va_deg))
    vm = np.clip(vm, buses.vm_min_pu, buses.vm_max_pu)
    return dict(zip(grid.buses, zip(vm.tolist(), theta.tolist(), strict=True), strict=True))


def magnitudes_between(grid: Grid, holds_voltage: np.ndarray, vm_pu: np.ndarray) -> np.ndarray:
    """The buses that hold their voltage keep this magnitude, and the others follow them through the taps."""
    lines = table_of(grid, "branches")
    stiffness = _stiffness(grid, lines)
    weights = 1e6 * stiffness.max(initial=1) * holds_voltage
    fitted = np.exp(_fit(incidence(grid), stiffness, np.log(lines.tap), weights, np.log(vm_pu)))
    return np.where(holds_voltage, vm_pu, fitted)


def _stiffness(grid: Grid, lines: Columns) -> np.ndarray:
    return grid.base_mva / grid.typical_mw / abs(lines.r_pu + 1j * lines.x_pu)


def _fit(
    links: sparse.csr_array, stiffness: np.ndarray, across: np.ndarray, weights: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    """Values at the buses that differ by about `across` over each branch, and are near the weighted `targets`."""
    weighted = links.T @ diagonal(stiffness)
    system = sparse.csc_matrix(weighted @ links + diagonal(weights))
    return sparse.linalg.spsolve(system, weighted @ across + weights * targets)
