"""The network as labelled matrices. `opflab.matrices` offers them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from opflab.errors import CaseError, refuse
from opflab.network.elements import Label
from opflab.network.grid import Grid, energised, in_service
from opflab.network.tables import Network
from opflab.numerics import diagonal
from opflab.physics import transfers
from opflab.physics.admittances import admittances
from opflab.physics.arrays import arrays_of, phasors_in
from opflab.physics.tangents import Tangents, operating_point
from opflab.physics.transfers import Transfers, slack_buses

DENSE_UP_TO = 500
Buses = Label | Sequence[Label] | None


class Sensitivities(NamedTuple):
    """For one more MW or MVAr put in at each bus, the columns: the rise in each |V|, and in each |I|, in per unit."""

    voltage_by_p: pd.DataFrame
    voltage_by_q: pd.DataFrame
    current_by_p: pd.DataFrame
    current_by_q: pd.DataFrame


def incidence(network: Network) -> pd.DataFrame:
    """A, branches by buses: +1 where a branch starts, and -1 where it ends."""
    grid = in_service(network)
    return _table(transfers.incidence(grid), _branches(grid), _buses(grid))


def line_susceptance(network: Network) -> pd.DataFrame:
    """X⁻¹ A, in per unit: it turns the angles into the flows."""
    grid = in_service(network)
    return _table(_line_susceptance(grid), _branches(grid), _buses(grid))


def bus_susceptance(network: Network) -> pd.DataFrame:
    """B = Aᵀ X⁻¹ A, in per unit: it turns the angles into the injections."""
    grid = in_service(network)
    return _table(transfers.incidence(grid).T @ _line_susceptance(grid), _buses(grid), _buses(grid))


def bus_reactance(network: Network, slack: Buses = None, reference: Buses = None) -> pd.DataFrame:
    """The inverse of B without the slack's row and the reference's column, in per unit, padded with zeros.

    It turns the injections into the angles. The reference is the slack bus unless it is given.
    """
    grid = in_service(network)
    slacks = slack_buses(grid, slack)
    flows = Transfers(grid, slacks)
    drops, lines = flows.factors() * (flows.reactances * grid.base_mva)[:, None], list(grid.branches)
    angles, row = np.zeros((len(grid.buses), len(grid.buses))), {k: n for n, k in enumerate(lines)}
    for root in slacks if reference is None else slack_buses(grid, reference):
        for k, near, far in grid.walk(root):
            sign = 1 if grid.branches[k].to_bus == near else -1
            angles[grid.position[far]] = angles[grid.position[near]] + sign * drops[row[k]]
    return _table(angles + 0.0, _buses(grid), _buses(grid))


def ptdf(network: Network, slack: Buses = None, reference: Buses = None) -> pd.DataFrame:
    """Power transfer distribution factors: the MW on each branch for 1 MW sent from each bus to the slack bus.

    A flow is positive from `from_bus` to `to_bus`. Each island has its own slack bus: its reference bus, unless
    `slack` names another. The `reference` may be any bus: it moves every angle alike, and so changes no factor.
    """
    grid = in_service(network)
    slack_buses(grid, reference)
    return _table(Transfers(grid, slack_buses(grid, slack)).factors(), _branches(grid), _buses(grid))


def transfer_factors(network: Network, source: Label, sink: Label) -> pd.Series:
    """The MW on each branch for 1 MW sent from one bus to another. No slack bus plays a part."""
    grid = in_service(network)
    slacks, _ = slack_buses(grid, sink), slack_buses(grid, source)
    if grid.root_of[source] != grid.root_of[sink]:
        raise CaseError(f"{network.name}: buses {source!r} and {sink!r} are in different islands")
    injection = np.array([float(i == source) for i in grid.buses])
    return pd.Series(Transfers(grid, slacks).flows(injection) + 0.0, _branches(grid), name="mw")


def lodf(network: Network) -> pd.DataFrame:
    """Line outage distribution factors: the share of a lost branch's flow, by column, that moves to each branch.

    The column of a branch whose loss splits the grid is NaN.
    """
    grid = in_service(network)
    splitting = transfers.bridges(grid)
    survivable = np.flatnonzero([k not in splitting for k in grid.branches])
    factors = np.full((len(grid.branches), len(grid.branches)), np.nan)
    factors[:, survivable] = Transfers(grid).outage_factors(survivable)
    return _table(factors, _branches(grid), _branches(grid).rename("outage"))


def ybus(network: Network) -> pd.DataFrame:
    """The bus admittance matrix, in per unit: I = Y V."""
    grid = in_service(network)
    grid.require_impedances()
    return _table(admittances(arrays_of(grid)).buses.admittance, _buses(grid), _buses(grid))


def line_admittances(network: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two matrices that turn the voltages into the currents entering each branch: at its from end, and its to end."""
    grid = in_service(network)
    grid.require_impedances()
    _, start, end = admittances(arrays_of(grid))
    return _table(start.admittance, _branches(grid), _buses(grid)), _table(
        end.admittance, _branches(grid), _buses(grid)
    )


def jacobian(network: Network, around: Any = None) -> pd.DataFrame:
    """The slopes of the injections ("p" and "q", in per unit) by the voltages ("theta" and "vm"), at every bus.

    `around` is a power flow or an AC result; left out, it is the power flow at the network's set-points.
    """
    grid, tangents = _tangents(network, around)
    rows, columns = (
        pd.MultiIndex.from_product([names, list(grid.buses)], names=["of", "bus"])
        for names in (["p", "q"], ["theta", "vm"])
    )
    return _table(tangents.ports.jacobian(tangents.voltages), rows, columns)


def sensitivities(network: Network, around: Any = None, end: str = "from") -> Sensitivities:
    """How voltages, and the currents at one `end` of each branch, follow the injections, `around` an operating point.

    The slack bus holds its voltage and makes up the difference, and every other bus is a PQ bus.
    """
    if end not in ("from", "to"):
        raise CaseError(f'end is {end!r}, and must be "from" or "to"')
    grid, tangents = _tangents(network, around)
    size, count = len(grid.buses), len(grid.branches)
    is_slack = np.tile([i in grid.islands for i in grid.buses], 2)
    inverse = tangents.inverse_jacobian(is_slack) * ~is_slack
    currents = (tangents.line_use("current").slopes @ inverse)[count * (end == "to") :][:count] / grid.base_mva
    parts = ((inverse[size:], _buses(grid)), (currents, _branches(grid)))
    return Sensitivities(
        *(_table(half + 0.0, rows, _buses(grid)) for both, rows in parts for half in np.hsplit(both, 2))
    )


def _tangents(network: Network, around: Any) -> tuple[Grid, Tangents]:
    grid = energised(in_service(network))
    grid.require_impedances()
    arrays = arrays_of(grid)
    return grid, Tangents(arrays, phasors_in(operating_point(grid, arrays, around), grid))


def _line_susceptance(grid: Grid) -> sparse.csr_array:
    grid.require_reactances()
    name = grid.network.name
    refuse(
        [
            f"{name}: branch {k!r}: x_pu is 0, so it has no susceptance"
            for k, line in grid.branches.items()
            if not line.x_pu
        ]
    )
    return diagonal(np.array([1 / (line.x_pu * line.tap) for line in grid.branches.values()])) @ transfers.incidence(
        grid
    )


def _buses(grid: Grid) -> pd.Index:
    return pd.Index(list(grid.buses), name="bus")


def _branches(grid: Grid) -> pd.Index:
    return pd.Index(list(grid.branches), name="branch")


def _table(matrix: Any, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    if not sparse.issparse(matrix) or len(rows) <= DENSE_UP_TO:
        return pd.DataFrame(matrix.toarray() if sparse.issparse(matrix) else matrix, rows, columns, copy=False)
    # Column by column, because from_spmatrix fills the gaps with NaN in some versions of pandas.
    matrix = sparse.csc_matrix(matrix)
    parts = {n: pd.arrays.SparseArray.from_spmatrix(matrix[:, [n]]) for n in range(len(columns))}
    return pd.DataFrame(parts).set_axis(rows).set_axis(columns, axis=1)
