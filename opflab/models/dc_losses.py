"""The DC-OPF with losses, so that its prices have an energy, a congestion and a loss component."""

from typing import Any

import numpy as np

from opflab.errors import CaseError, listing
from opflab.models import dc
from opflab.models.devices import dc_lines
from opflab.models.machinery.base import Model, Quantity, Relation, minimise
from opflab.models.machinery.declaring import formulation
from opflab.models.machinery.operating_point import read_network
from opflab.models.machinery.origin import Origin, origin_of
from opflab.models.machinery.values import values
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.arrays import DcLosses


def _read(m: Model, origin: Origin) -> dict[str, Any]:
    network, around = read_network(m, origin), origin.options["around"]
    base = network["into_from"].real if around is None else np.array(list(around.values()))
    return network | {"dc_losses": DcLosses(values(m, "loss", origin.grid.branches), base)}


@formulation(
    "dc_losses",
    title="DC-OPF with losses",
    physics="dc",
    objectives=("cost", "curtailment", "losses"),
    losses=True,
    read=_read,
)
def build(m: Model, grid: Grid, *, objective: str = "cost", around: Any = None) -> None:
    """A line with a resistance r loses r f² in per unit, so one more MW on it loses 2 r f: its marginal loss factor.

    By default the factors are those of the answer itself, and the model is not linear. With `around`, a result or a
    power flow, they are fixed at that one's flows. That is the linear program which markets solve.
    """
    origin_of(m).options["around"] = base = None if around is None else _flows_of(around, grid)
    dc.build.write(m, grid)  # the devices, the angles, Ohm's law and the line limits

    tangent = r"L_k = r_k \, f^0_k \, (2 f_k - f^0_k) / S_{base}"

    @m.Expression(m.branches, doc=r"L_k = r_k \, f_k^2 / S_{base}" if base is None else tangent)
    def loss(m: Model, k: Label) -> Quantity:
        squared = m.flow[k] ** 2 if base is None else base[k] * (2 * m.flow[k] - base[k])
        return grid.branches[k].r_pu / grid.base_mva * squared if grid.branches[k].r_pu else 0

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


def _flows_of(around: Any, grid: Grid) -> dict[Label, float]:
    if isinstance(around, dict):  # as it is kept, for building the model again
        return around
    if "p_from_mw" not in getattr(around, "branches", ()):
        raise CaseError(f"around must be a result or a power flow, and not a {type(around).__name__}")
    flows = ((around.branches["p_from_mw"] - around.branches["p_to_mw"]) / 2).reindex(list(grid.branches))
    if blank := flows.index[flows.isna()].tolist():
        raise CaseError(f"{grid.network.name}: the operating point has no flow on branch {listing(blank)}")
    return flows.to_dict()
