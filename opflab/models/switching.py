"""Line switching: the DC-OPF, where opening a line may lower the cost."""

from collections.abc import Mapping
from math import inf, radians

import pyomo.environ as pyo

from opflab.errors import CaseError
from opflab.models import dc
from opflab.models.machinery.base import Doc, Model, Quantity, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.big_m import MARGIN, big_ms
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.solvers import keep_small

PRICES_REMARK = "The prices are those with every yes-or-no decision fixed."


@formulation(
    "switching",
    title="DC-OPF with line switching",
    physics="dc",
    old_names=(("most_open", "max_open"),),
    remark=PRICES_REMARK,
)
def build(m: Model, grid: Grid, *, max_open: int | None = None) -> None:
    """The DC-OPF, in which any branch that `is_switchable` may be opened, up to `max_open` of them."""
    if max_open is not None and not (hasattr(max_open, "__index__") and max_open >= 0):
        raise CaseError(f"max_open is {max_open!r}, and must be a whole number of branches")
    switchable = [k for k, line in grid.branches.items() if line.is_switchable]
    m.is_open = pyo.Var(switchable, within=pyo.Binary, initialize=0, doc=Doc("", "1 - u_k"))
    keep_small(m.is_open)  # none is opened for nothing
    add_switched_network(m, grid, {k: 1 - m.is_open[k] for k in switchable})
    if max_open is not None and switchable:
        formula = Doc(r"\sum_k (1 - u_k) \le N", unit="")
        m.most_open = pyo.Constraint(expr=sum(m.is_open.values()) <= int(max_open), doc=formula)


def add_switched_network(m: Model, grid: Grid, on: Mapping[Label, Quantity]) -> None:
    """Write the DC-OPF, in which these branches obey Ohm's law when `on` is 1, and carry nothing when it is 0."""
    dc.build.write(m, grid)
    for rows in (m.ohms_law, m.angle_limit):
        for k in on.keys() & rows.keys():
            del rows[k]
    # These numbers are named, so that `add_injection` can raise them.
    formula = r"M'_k = \text{the most flow that a branch can carry. The other Ms come from the widest angle across it}"
    m.switch_bound = pyo.Expression(["flow", "angle"], list(on), initialize=big_ms(grid, on) or None, doc=formula)

    def across(k: Label) -> Quantity:
        return m.theta[grid.branches[k].from_bus] - m.theta[grid.branches[k].to_bus]

    formula = r"|f_k - b_k (\theta_i - \theta_j - \phi_k)| \le M_k (1 - u_k)"

    @m.Constraint(list(on), [1, -1], doc=Doc(formula, is_internal=True))
    def ohms_law_if_on(m: Model, k: Label, sign: int) -> Relation:
        line = grid.branches[k]
        shift = radians(line.shift_deg)
        if line.x_pu == 0:  # it ties the two angles together, whatever it carries
            b = grid.typical_mw
            flow = 0
        else:
            b = grid.base_mva / (line.x_pu * line.tap)
            flow = m.flow[k]
        big_m = MARGIN * abs(b) * (m.switch_bound["angle", k] + abs(shift))
        return sign * (flow - b * (across(k) - shift)) - big_m * (1 - on[k]) <= 0

    @m.Constraint(list(on), [1, -1], doc=Doc(r"|f_k| \le M'_k u_k", is_internal=True))
    def no_flow_if_off(m: Model, k: Label, sign: int) -> Relation:
        return sign * m.flow[k] - MARGIN * m.switch_bound["flow", k] * on[k] <= 0

    formula = r"\pm (\theta_i - \theta_j) \le \overline{\theta}_k + M''_k (1 - u_k)"

    @m.Constraint(list(on), [1, -1], doc=Doc(formula, unit="rad"))
    def angle_limit_if_on(m: Model, k: Label, sign: int) -> Relation:
        limit = radians(grid.branches[k].angle_max_deg if sign == 1 else -grid.branches[k].angle_min_deg)
        if limit == inf:
            return pyo.Constraint.Skip
        big_m = MARGIN * m.switch_bound["angle", k] + abs(limit)
        return sign * across(k) - big_m * (1 - on[k]) <= limit
