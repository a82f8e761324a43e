"""The network as matrices, labelled by the user's own buses and branches."""

from collections.abc import Sequence

import pandas as pd

from opflab.network.elements import Label
from opflab.network.grid import in_service
from opflab.network.tables import Network
from opflab.network.transfers import shift_factors, slack_buses

__all__ = ["ptdf"]


def ptdf(network: Network, slack: Label | Sequence[Label] | None = None) -> pd.DataFrame:
    """Power transfer distribution factors: the MW on each branch for 1 MW sent from each bus to the slack bus.

    A flow is positive from `from_bus` to `to_bus`. Each island has its own slack bus: its reference bus, unless
    `slack` names another. Rows and columns that are out of service are left out.
    """
    grid = in_service(network)
    factors, _ = shift_factors(grid, slack_buses(grid, slack))
    return pd.DataFrame(factors, pd.Index(list(grid.branches), name="branch"), pd.Index(list(grid.buses), name="bus"))
