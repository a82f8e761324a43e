"""The DC-OPF with losses, so that its prices have an energy, a congestion and a loss component."""

import numpy as np
import pandas as pd

from opflab.errors import CaseError, listing
from opflab.models import dc
from opflab.models.devices import dc_lines
from opflab.models.machinery.base import Model, Quantity, Relation, minimise
from opflab.models.machinery.declaring import formulation
from opflab.models.machinery.operating_point import read_network
from opflab.models.machinery.origin import Origin, PointFields, origin_of
from opflab.models.machinery.values import values
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.arrays import DcLosses


def _read(m: Model, origin: Origin) -> PointFields:
    network = read_network(m, origin)
    around = origin.options["around"]
    around_mw = network["into_from"].real if around is None else np.array(list(around.values()))
    return network | {"dc_losses": DcLosses(values(m, "loss", origin.grid.branches), around_mw)}


@formulation(
    "dc_losses",
    title="DC-OPF with losses",
    physics="dc",
    objectives=("cost", "curtailment", "losses"),
    losses=True,
    read=_read,
)
def build(m: Model, grid: Grid, *, objective: str = "cost", around: object = None) -> None:
    """The DC-OPF, with the losses of each line drawn at its two ends.

    A line with a resistance r loses r f² in per unit, so one more MW on it loses 2 r f: its marginal loss factor.

    By default the factors are those of the answer itself, and the model is not linear. With `around`, a result or a
    power flow, they are fixed at that one's flows. That is the linear program which markets solve.
    """
    base_flows = None if around is None else _flows_of(around, grid)
    origin_of(m).options["around"] = base_flows
    dc.build.write(m, grid)  # the devices, the angles, Ohm's law and the line limits

    quadratic = r"L_k = r_k \, f_k^2 / S_{base}"
    tangent = r"L_k = r_k \, f^0_k \, (2 f_k - f^0_k) / S_{base}"

    @m.Expression(m.branches, doc=quadratic if base_flows is None else tangent)
    def loss(m: Model, k: Label) -> Quantity:
        r = grid.branches[k].r_pu / grid.base_mva
        if r == 0:
            return 0
        if base_flows is None:
            return r * m.flow[k] ** 2
        return r * (base_flows[k] * (2 * m.flow[k] - base_flows[k]))

    # Each end of a line supplies half of its losses, as a load. So the prices do not depend on a choice of slack bus.
    m.del_component(m.balance)
    formula = r"s_i + \sum_{k \to i} f_k - \sum_{i \to k} f_k - \sum_{k \in i} L_k / 2 = d_i + g^{sh}_i"

    @m.Constraint(m.buses, doc=formula)
    def balance(m: Model, i: Label) -> Relation:
        arriving = sum(m.flow[k] - m.loss[k] / 2 for k in grid.branches_into[i])
        leaving = sum(m.flow[k] + m.loss[k] / 2 for k in grid.branches_out_of[i])
        return m.supply[i] + arriving - leaving == m.demand[i] + grid.buses[i].g_shunt_mw

    if objective == "losses":
        minimise(m, objective, sum(m.loss.values()) + dc_lines.losses(m), "MW")


def _flows_of(around: object, grid: Grid) -> dict[Label, float]:
    """The MW on each branch of a result or a power flow: the mean of its two ends."""
    if isinstance(around, dict):  # as it is kept, for building the model again
        return around
    branches = getattr(around, "branches", pd.DataFrame())
    if "p_from_mw" not in branches:
        raise CaseError(f"around must be a result or a power flow, and not a {type(around).__name__}")
    flows = ((branches["p_from_mw"] - branches["p_to_mw"]) / 2).reindex(list(grid.branches))
    if blank := flows.index[flows.isna()].tolist():
        raise CaseError(f"{grid.network.name}: the operating point has no flow on branch {listing(blank)}")
    return flows.to_dict()
