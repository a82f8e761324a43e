"""How power spreads over the branches in the DC model."""

from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from scipy import sparse

from opflab.errors import CaseError, listing
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.network.selections import is_yes_or_no, picked_labels

BLOCK = 256  # columns solved at once, to save memory


def slack_buses(grid: Grid, slack: Label | Sequence[Label] | None) -> list[Label]:
    """One bus for each island: the one that the user named, or else its reference."""
    wanted: Sequence[object] = [] if slack is None else [slack]
    if isinstance(slack, Iterable) and not isinstance(slack, str):
        wanted = picked_labels("slack", slack, grid.network.buses.index, grid.buses)
    root_of = grid.root_of
    chosen: dict[Label, Label] = {}
    for bus in wanted:
        if is_yes_or_no(bus) or not isinstance(bus, Hashable) or bus not in root_of:
            raise CaseError(f"{grid.network.name}: the slack is {bus!r}, and no such bus is in service")
        if chosen.setdefault(root_of[bus], bus) != bus:
            raise CaseError(f"{grid.network.name}: buses {chosen[root_of[bus]]!r} and {bus!r} are slacks of one island")
    return [chosen.get(root, root) for root in grid.islands]


def incidence(grid: Grid) -> sparse.csr_array:
    """Branches by buses: +1 where a branch starts, and -1 where it ends."""
    position = grid.position
    columns = [position[i] for line in grid.branches.values() for i in (line.from_bus, line.to_bus)]
    count = len(grid.branches)
    entries = np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), np.array(columns, dtype=int))
    return sparse.csr_array(entries, shape=(count, len(position)))


def bridges(grid: Grid) -> set[Label]:
    """The branches whose loss would split an island."""
    import networkx  # slow to import, and seldom needed

    graph = networkx.MultiGraph([(line.from_bus, line.to_bus, k, {}) for k, line in grid.branches.items()])
    return {next(iter(graph[i][j])) for i, j in networkx.bridges(graph)}


class Transfers:
    """The DC equations, factorised once. Buses and branches are given by their positions.

    Textbooks invert B = Aᵀ X⁻¹ A. Solving Ohm's law and the balance together gives the same flows, and allows x = 0:

        X f - A θ = -φ
        Aᵀ f      =  p
    """

    def __init__(self, grid: Grid, slacks: Sequence[Label] | None = None) -> None:
        grid.require_reactances()
        held = set(grid.islands if slacks is None else slacks)
        self.grid, self.count = grid, len(grid.branches)
        self.free = np.flatnonzero([i not in held for i in grid.buses])
        self.reactances = np.array([line.x_pu * line.tap / grid.base_mva for line in grid.branches.values()])
        self.shifts = np.radians([line.shift_deg for line in grid.branches.values()])
        self._system: sparse.linalg.SuperLU = self._factorise() if self.count else None
        self.shift_flows = self._solve(-self.shifts, np.zeros(len(self.free)))  # MW that phase shifters drive alone

    def flows(self, injections: np.ndarray) -> np.ndarray:
        """Of MW sent from each bus to the slack bus, without `shift_flows`. A matrix gives a column for each column."""
        return self._solve(np.zeros((self.count, *injections.shape[1:])), injections[self.free])

    def flows_from_angles(self, held_angles: np.ndarray) -> np.ndarray:
        """What flows between the slack buses of an island when they are held at these angles, and the rest at 0."""
        return self._solve(incidence(self.grid) @ held_angles, np.zeros(len(self.free)))

    def factors(self, branches: Sequence[int] | np.ndarray | slice = slice(None)) -> np.ndarray:
        """These rows of the PTDF matrix."""
        positions = np.arange(self.count)[branches]
        rows = np.zeros((len(positions), len(self.grid.buses)))
        for start in range(0, len(positions), BLOCK):
            block = positions[start : start + BLOCK]
            picks = np.zeros((self.count + len(self.free), len(block)))
            picks[block, np.arange(len(block))] = 1
            rows[start : start + BLOCK, self.free] = self._system.solve(picks, trans="T")[self.count :].T
        rows[abs(rows) < 1e-12] = 0  # rounding, where no power flows at all
        return rows

    def weighted_factors(self, weights: np.ndarray) -> np.ndarray:
        """`weights @ PTDF`, with a weight for each branch."""
        total = np.zeros(len(self.grid.buses))
        if self.count:
            total[self.free] = self._system.solve(np.r_[weights, np.zeros(len(self.free))], trans="T")[self.count :]
        return total

    def outage_factors(self, outages: np.ndarray) -> np.ndarray:
        """These columns of the LODF matrix. Losing a branch is like shifting its phase until it carries nothing."""
        own, shifts = (outages, np.arange(len(outages))), np.zeros((self.count, len(outages)))
        shifts[own] = 1
        response = self._solve(shifts, np.zeros((len(self.free), len(outages))))
        factors = -response / response[own]
        return np.where(abs(factors) < 1e-12, 0.0, factors)

    def _solve(self, drops: np.ndarray, injections: np.ndarray) -> np.ndarray:
        if not drops.size:
            return drops
        return self._system.solve(np.concatenate([self.grid.base_mva * drops, injections]))[: self.count]

    def _factorise(self) -> "sparse.linalg.SuperLU":
        reduced, reactances = incidence(self.grid)[:, self.free], sparse.diags(self.reactances * self.grid.base_mva)
        try:
            return sparse.linalg.splu(sparse.csc_matrix(sparse.bmat([[reactances, -reduced], [reduced.T, None]])))
        except RuntimeError:
            suspects = listing(k for k, line in self.grid.branches.items() if line.x_pu <= 0)
            raise CaseError(
                f"{self.grid.network.name}: the reactances round a loop add up to 0, so its flows have no PTDFs. "
                f"Look at branch {suspects}."
            ) from None
