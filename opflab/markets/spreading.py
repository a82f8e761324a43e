"""How a small transfer of power spreads through a solved network."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from opflab.errors import CaseError
from opflab.network.elements import Label
from opflab.physics.admittances import admittances
from opflab.physics.arrays import phasors_in
from opflab.physics.levels import Physics
from opflab.physics.sharing import has_reactive_room
from opflab.physics.transfers import Transfers, slack_buses
from opflab.results.optimal_state import OptimalState


class AcResponse:
    """The power flow equations, linearised at a result. A bus holds its voltage if it has reactive power to spare."""

    def __init__(self, state: OptimalState, slacks: np.ndarray) -> None:
        around = state.origin.options.get("around")  # a linearised model has its own operating point
        self.voltages = state.point.voltages if around is None else phasors_in(around, state.grid)
        if np.isnan(self.voltages).any():
            raise CaseError("This relaxation is not exact, so it has no voltages from which to find marginal losses.")
        self.size = len(slacks)
        self.slacks = slacks
        self.ports = admittances(state.arrays)
        holds_voltage = has_reactive_room(state.arrays, state.point)
        holds_voltage[np.setdiff1d(slacks, slacks[holds_voltage])] = True  # each island needs one
        is_slack = slacks == np.arange(self.size)
        self.free = np.r_[~is_slack, ~holds_voltage]  # the angles that may change, and then the magnitudes
        self.jacobian = self.ports.jacobian(self.voltages)[:, self.free]
        self.system = sparse.linalg.splu(self.jacobian[self.free].tocsc()) if self.free.any() else None

    def loss_factors(self) -> np.ndarray:
        """The extra losses when the slack bus serves one more MW at each bus."""
        delivery = np.ones(2 * self.size)
        if self.system:
            from_slacks = np.asarray(self.jacobian[np.unique(self.slacks)].sum(axis=0)).ravel()
            delivery[self.free] = self.system.solve(-from_slacks, trans="T")
        return delivery[: self.size] - 1

    def effects(self, injections: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The effects of each column of injections on the branches' powers and the buses' voltages, in per unit."""
        change = np.zeros((2 * self.size, injections.shape[1]))
        if self.system:
            change[self.free] = self.system.solve(np.vstack([injections, np.zeros_like(injections)])[self.free])
        angles, magnitudes = np.vsplit(change, 2)
        by_angle, by_magnitude = self.ports.from_ends.power_slopes(self.voltages)
        return by_angle @ angles + by_magnitude @ magnitudes, magnitudes


def loss_factors(state: OptimalState, slacks: np.ndarray) -> np.ndarray:
    """The extra losses when the slack bus serves one more MW at each bus."""
    if not state.origin.traits.has_losses:
        return np.zeros(len(slacks))
    if not state.point.dc_losses:
        return AcResponse(state, slacks).loss_factors()
    lines = state.arrays.branches
    factors = np.zeros(len(slacks))
    transfers = Transfers(state.grid, [state.arrays.labels["buses"][n] for n in np.unique(slacks)])
    slopes = 2 * lines.r_pu * state.point.dc_losses.around_mw / state.grid.base_mva
    for _ in range(100):  # the extra losses are a load too, and have losses of their own
        before = factors
        of_branches = (factors[lines.from_bus] + factors[lines.to_bus]) / 2
        factors = -transfers.weighted_factors(slopes * (1 + of_branches))
        if abs(factors - before).max() < 1e-12:
            break
    return factors


def slack_positions(state: OptimalState, slack: Label | Sequence[Label] | None) -> np.ndarray:
    """For each bus, the position of its island's slack bus."""
    grid = state.grid
    slack_of = dict(zip(grid.islands, slack_buses(grid, slack), strict=True))
    return np.array([grid.position[slack_of[grid.root_of[i]]] for i in grid.buses])


def transfer_effects(
    state: OptimalState, sources: list[Label], sink: Label
) -> tuple[dict[Label, float], dict[Label, float]]:
    """The most that 1 MW from any of the sources moves each branch's flow, in MW, and each voltage, in per unit."""
    grid = state.grid
    injections = np.zeros((len(grid.buses), len(sources)))
    injections[[grid.position[i] for i in sources], np.arange(len(sources))] = 1
    if state.physics == Physics.DC:
        flows = Transfers(grid, slack_buses(grid, sink)).flows(injections)
        voltages = np.zeros_like(injections)
    else:
        flows, voltages = AcResponse(state, slack_positions(state, sink)).effects(injections)
    on_flows = abs(flows).max(axis=1, initial=0)
    on_voltages = abs(voltages).max(axis=1, initial=0) / grid.base_mva
    return dict(zip(grid.branches, on_flows, strict=True)), dict(zip(grid.buses, on_voltages, strict=True))
