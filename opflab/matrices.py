"""The network as matrices: pandas tables labelled by the user's own buses and branches.

Rows and columns that are out of service are left out. Matrices that are mostly zeros become sparse tables beyond 500
rows; `.sparse.to_coo()` then gives scipy's form.
"""

from collections.abc import Sequence
from typing import NamedTuple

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

__all__ = ["bus_reactance", "bus_susceptance", "incidence", "line_susceptance", "lodf", "ptdf", "transfer_factors"]
__all__ += ["Sensitivities", "jacobian", "line_admittances", "sensitivities", "ybus"]  # of the AC network

DENSE_UP_TO = 500
Buses = Label | Sequence[Label] | None


class Sensitivities(NamedTuple):
    """How the voltages and the currents follow the injections, from `sensitivities`.

    Each table has a column for each bus. It holds the rise in the magnitude of each voltage, or of each current, in per
    unit, for one more MW or MVAr put in at that bus.
    """

    voltage_by_p: pd.DataFrame
    voltage_by_q: pd.DataFrame
    current_by_p: pd.DataFrame
    current_by_q: pd.DataFrame


def incidence(network: Network) -> pd.DataFrame:
    """The incidence matrix A.

    Args:
        network: The network.

    Returns:
        A table of branches by buses: +1 where a branch starts, and -1 where it ends.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> opflab.matrices.incidence(net).to_numpy().tolist()
        [[1.0, -1.0]]
    """
    grid = in_service(network)
    return _table(transfers.incidence(grid), _branches(grid), _buses(grid))


def line_susceptance(network: Network) -> pd.DataFrame:
    """The line susceptance matrix X⁻¹ A, in per unit.

    Args:
        network: The network.

    Returns:
        A table of branches by buses, which turns the angles into the flows.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> opflab.matrices.line_susceptance(net).to_numpy().tolist()
        [[10.0, -10.0]]
    """
    grid = in_service(network)
    return _table(_line_susceptance(grid), _branches(grid), _buses(grid))


def bus_susceptance(network: Network) -> pd.DataFrame:
    """The bus susceptance matrix B = Aᵀ X⁻¹ A, in per unit.

    Args:
        network: The network.

    Returns:
        A table of buses by buses, which turns the angles into the injections.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> opflab.matrices.bus_susceptance(net).to_numpy().tolist()
        [[10.0, -10.0], [-10.0, 10.0]]
    """
    grid = in_service(network)
    return _table(transfers.incidence(grid).T @ _line_susceptance(grid), _buses(grid), _buses(grid))


def bus_reactance(network: Network, slack: Buses = None, reference: Buses = None) -> pd.DataFrame:
    """The inverse of B without the slack's row and the reference's column, in per unit, padded with zeros.

    Args:
        network: The network.
        slack: The slack bus, or a list with one for each island. By default, the reference bus.
        reference: The bus whose angle is 0. By default, the slack bus.

    Returns:
        A table of buses by buses, which turns the injections into the angles.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> opflab.matrices.bus_reactance(net).round(6).to_numpy().tolist()
        [[0.0, 0.0], [0.0, 0.1]]
    """
    grid = in_service(network)
    slacks = slack_buses(grid, slack)
    flows = Transfers(grid, slacks)
    drops = flows.factors() * (flows.reactances * grid.base_mva)[:, None]
    angles = np.zeros((len(grid.buses), len(grid.buses)))
    for root in slacks if reference is None else slack_buses(grid, reference):
        for k, near, far in grid.walk(root):
            sign = 1 if grid.branches[k].to_bus == near else -1
            angles[grid.position[far]] = angles[grid.position[near]] + sign * drops[grid.branch_position[k]]
    return _table(angles + 0.0, _buses(grid), _buses(grid))


def ptdf(network: Network, slack: Buses = None, reference: Buses = None) -> pd.DataFrame:
    """Power transfer distribution factors (PTDFs), also called shift factors.

    Args:
        network: The network.
        slack: The slack bus, or a list with one for each island. By default, the reference bus.
        reference: The bus whose angle is 0. It moves every angle alike, and so changes no factor.

    Returns:
        A table of branches by buses: the MW on the branch, from `from_bus` to `to_bus`, for 1 MW sent from the bus to
        the slack bus.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> opflab.matrices.ptdf(net, slack=2).round(6).to_numpy().tolist()
        [[1.0, 0.0]]
    """
    grid = in_service(network)
    slack_buses(grid, reference)
    return _table(Transfers(grid, slack_buses(grid, slack)).factors(), _branches(grid), _buses(grid))


def transfer_factors(network: Network, source: Label, sink: Label) -> pd.Series:
    """The MW on each branch for 1 MW sent from one bus to another. No slack bus plays a part.

    Args:
        network: The network.
        source: Where the power is put in.
        sink: Where it is taken out.

    Returns:
        The factor of each branch.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> opflab.matrices.transfer_factors(net, 2, 1).round(6).to_dict()
        {1: -1.0}
    """
    grid = in_service(network)
    slacks = slack_buses(grid, sink)
    slack_buses(grid, source)  # which refuses an unknown bus
    if grid.root_of[source] != grid.root_of[sink]:
        raise CaseError(f"{network.name}: buses {source!r} and {sink!r} are in different islands")
    injection = np.array([float(i == source) for i in grid.buses])
    return pd.Series(Transfers(grid, slacks).flows(injection) + 0.0, _branches(grid), name="mw")


def lodf(network: Network) -> pd.DataFrame:
    """Line outage distribution factors (LODFs): the share of a lost branch's flow that moves to each other branch.

    Args:
        network: The network.

    Returns:
        A table with a column for each lost branch. That of a branch whose loss splits the grid is NaN.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> twin = net.add_line(1, 2, x_pu=0.1)
        >>> opflab.matrices.lodf(net).round(6).loc[twin].tolist()
        [1.0, -1.0]
    """
    grid = in_service(network)
    splitting = transfers.bridges(grid)
    survivable = np.flatnonzero([k not in splitting for k in grid.branches])
    factors = np.full((len(grid.branches), len(grid.branches)), np.nan)
    factors[:, survivable] = Transfers(grid).outage_factors(survivable)
    return _table(factors, _branches(grid), _branches(grid).rename("outage"))


def ybus(network: Network) -> pd.DataFrame:
    """The bus admittance matrix Y, in per unit.

    Args:
        network: The network.

    Returns:
        A complex table of buses by buses, which turns the voltages into the currents: I = Y V.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> opflab.matrices.ybus(net).to_numpy().imag.tolist()
        [[-10.0, 10.0], [10.0, -10.0]]
    """
    grid = in_service(network)
    grid.require_impedances()
    return _table(admittances(arrays_of(grid)).buses.admittance, _buses(grid), _buses(grid))


def line_admittances(network: Network) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The matrices that turn the voltages into the currents entering each branch, in per unit.

    Args:
        network: The network.

    Returns:
        Two tables of branches by buses: for the from end, and for the to end.

    Example:
        >>> net = opflab.load_case("two_bus")
        >>> at_from, at_to = opflab.matrices.line_admittances(net)
        >>> at_from.to_numpy().imag.tolist()
        [[-10.0, 10.0]]
    """
    grid = in_service(network)
    grid.require_impedances()
    _, start, end = admittances(arrays_of(grid))
    labels = _branches(grid), _buses(grid)
    return _table(start.admittance, *labels), _table(end.admittance, *labels)


def jacobian(network: Network, around: object = None) -> pd.DataFrame:
    """The Jacobian of the power flow equations, at every bus.

    Args:
        network: The network.
        around: The operating point: a power flow or an AC result. By default, the power flow at the network's set-
            points.

    Returns:
        The slopes of the injections (rows "p" and "q", in per unit) by the voltages (columns "theta" and "vm").

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> opflab.matrices.jacobian(net).shape
        (12, 12)
    """
    grid, tangents = _tangents(network, around)
    rows = pd.MultiIndex.from_product([["p", "q"], list(grid.buses)], names=["of", "bus"])
    columns = pd.MultiIndex.from_product([["theta", "vm"], list(grid.buses)], names=["of", "bus"])
    return _table(tangents.ports.jacobian(tangents.voltages), rows, columns)


def sensitivities(network: Network, around: object = None, end: str = "from") -> Sensitivities:
    """How the voltages and the branches' currents follow the injections.

    The slack bus holds its voltage and supplies whatever is missing, and every other bus is a PQ bus.

    Args:
        network: The network.
        around: The operating point: a power flow or an AC result. By default, the power flow at the network's set-
            points.
        end: Where the current is measured: "from" or "to".

    Returns:
        The tables `voltage_by_p`, `voltage_by_q`, `current_by_p` and `current_by_q`, per MW or MVAr.

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> bool(opflab.matrices.sensitivities(net).voltage_by_p.loc["farm", "farm"] > 0)
        True
    """
    if end not in ("from", "to"):
        raise CaseError(f'end is {end!r}, and must be "from" or "to"')
    grid, tangents = _tangents(network, around)
    buses = _buses(grid)
    branches = _branches(grid)
    is_slack = np.tile([i in grid.islands for i in grid.buses], 2)
    # Its rows are the angles and then the magnitudes. Its columns are the injections of P and then of Q.
    inverse = tangents.inverse_jacobian(is_slack) * ~is_slack
    _, voltages = np.vsplit(inverse, 2)
    at_from_ends, at_to_ends = np.vsplit(tangents.line_use("current").slopes @ inverse, 2)
    currents = (at_from_ends if end == "from" else at_to_ends) / grid.base_mva
    voltage_by_p, voltage_by_q = (_table(half + 0.0, buses, buses) for half in np.hsplit(voltages, 2))
    current_by_p, current_by_q = (_table(half + 0.0, branches, buses) for half in np.hsplit(currents, 2))
    return Sensitivities(voltage_by_p, voltage_by_q, current_by_p, current_by_q)


def _tangents(network: Network, around: object) -> tuple[Grid, Tangents]:
    """The energised grid, and its AC equations linearised around this point."""
    buses = getattr(around, "buses", None)
    if isinstance(buses, pd.DataFrame) and "period" in buses.index.names:
        raise CaseError("around is a schedule. Pass one of its periods, as plan[t].")
    grid = energised(in_service(network))
    grid.require_impedances()
    arrays = arrays_of(grid)
    return grid, Tangents(arrays, phasors_in(operating_point(grid, arrays, around), grid))


def _line_susceptance(grid: Grid) -> sparse.csr_array:
    grid.require_reactances()
    ideal = [k for k, line in grid.branches.items() if not line.x_pu]
    refuse(f"{grid.network.name}: branch {k!r}: x_pu is 0, so it has no susceptance" for k in ideal)
    susceptances = np.array([1 / (line.x_pu * line.tap) for line in grid.branches.values()])
    return diagonal(susceptances) @ transfers.incidence(grid)


def _buses(grid: Grid) -> pd.Index:
    return pd.Index(list(grid.buses), name="bus")


def _branches(grid: Grid) -> pd.Index:
    return pd.Index(list(grid.branches), name="branch")


def _table(matrix: np.ndarray | sparse.sparray, rows: pd.Index, columns: pd.Index) -> pd.DataFrame:
    """A matrix with its labels. A large sparse one stays sparse."""
    if isinstance(matrix, np.ndarray):
        return pd.DataFrame(matrix, rows, columns, copy=False)
    if len(rows) <= DENSE_UP_TO:
        return pd.DataFrame(matrix.toarray(), rows, columns, copy=False)
    # Column by column, because from_spmatrix fills the gaps with NaN in some versions of pandas.
    matrix = sparse.csc_matrix(matrix)
    parts = {n: pd.arrays.SparseArray.from_spmatrix(matrix[:, [n]]) for n in range(len(columns))}
    return pd.DataFrame(parts).set_axis(rows).set_axis(columns, axis=1)
