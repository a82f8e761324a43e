"""The power flow: given what each bus puts in, find the voltages by Newton-Raphson in polar form."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from opflab.errors import SolveError, amount
from opflab.physics.admittances import Admittances, admittances
from opflab.physics.arrays import Arrays, OperatingPoint, net_injections
from opflab.physics.sharing import with_balance

TOLERANCE = 1e-8  # of the network's typical load
MOST_ITERATIONS = 25


class Iteration(NamedTuple):
    mismatch_mva: float  # the largest
    worst_bus: int
    vm_pu: np.ndarray
    va_rad: np.ndarray


class Flow(NamedTuple):
    point: OperatingPoint
    iterations: list[Iteration]
    is_slack: np.ndarray
    holds_voltage: np.ndarray


def newton(
    grid: Arrays, ports: Admittances, start: OperatingPoint, is_slack: np.ndarray, holds_voltage: np.ndarray
) -> list[Iteration]:
    """A slack bus keeps its angle and frees its P. A bus that holds its voltage frees its Q."""
    wanted, size = net_injections(grid, start), len(is_slack)
    unknown, state = np.r_[~is_slack, ~holds_voltage], np.r_[start.va_rad, start.vm_pu]
    rounding = 1e-14 * grid.base_mva * abs(ports.buses.admittance.data).max(initial=0)
    iterations: list[Iteration] = []
    for _ in range(MOST_ITERATIONS + 1):
        voltages = state[size:] * np.exp(1j * state[:size])
        error = grid.base_mva * ports.buses.powers(voltages) - wanted
        mismatch = np.r_[error.real, error.imag] * unknown
        worst = int(abs(mismatch).argmax())
        iterations.append(Iteration(abs(mismatch[worst]), worst % size, state[size:], state[:size]))
        if abs(mismatch[worst]) <= TOLERANCE * grid.typical_mw + rounding:
            return iterations
        try:
            step = sparse.linalg.splu(ports.jacobian(voltages)[unknown][:, unknown].tocsc()).solve(mismatch[unknown])
        except RuntimeError:  # a singular Jacobian
            break
        state = state.copy()
        state[unknown] -= step / grid.base_mva
        if not (abs(state) < 1e3).all() or (state[size:] <= 0).any():
            break
    best = min(iterations, key=lambda iteration: iteration.mismatch_mva)
    raise SolveError(
        f"The power flow diverged after {len(iterations)} iterations. At its best, the worst bus was "
        f"{grid.labels['buses'][best.worst_bus]}, out of balance by {amount(best.mismatch_mva, 'MVA')}. "
        "The network may be unable to carry this much power, or may need voltage support there."
    )


def flow_from(grid: Arrays, start: OperatingPoint, is_slack: np.ndarray, holds_voltage: np.ndarray) -> Flow:
    ports = admittances(grid)
    iterations = newton(grid, ports, start, is_slack, holds_voltage)
    point = start._replace(vm_pu=iterations[-1].vm_pu, va_rad=iterations[-1].va_rad, vm_squared=None, across_rad=None)
    at_buses, into_from, into_to = (grid.base_mva * port.powers(point.voltages) for port in ports)
    point = with_balance(grid, point, at_buses - net_injections(grid, point), is_slack, holds_voltage)
    return Flow(point._replace(into_from=into_from, into_to=into_to), iterations, is_slack, holds_voltage)


def with_flows(grid: Arrays, point: OperatingPoint) -> OperatingPoint:
    """The flows that its voltages drive, whether or not the buses balance."""
    _, into_from, into_to = (grid.base_mva * port.powers(point.voltages) for port in admittances(grid))
    return point._replace(into_from=into_from, into_to=into_to)
