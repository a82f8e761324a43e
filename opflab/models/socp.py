"""The second-order cone programming (SOCP) relaxation of the AC-OPF. It is convex, and its optimum is a lower bound."""

from collections.abc import Collection

from opflab.models.ac_branch_flow import add_balance_and_limits
from opflab.models.devices import add_devices
from opflab.models.machinery.base import Doc, Model, Relation
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.cables import add_cables, short_cables
from opflab.models.parts.objectives import add_objective
from opflab.models.parts.products import RELAXATION, add_cuts, add_linear_flows, add_products
from opflab.network.elements import Label
from opflab.network.grid import Grid


@formulation("socp", title="SOCP relaxation", **RELAXATION)
def build(m: Model, grid: Grid, *, objective: str = "cost", line_limit: str = "apparent") -> None:
    """The SOCP relaxation, in the products W = V Vᴴ.

    True voltages give |Wij|² = Wii Wjj on each line, and angles that add up to 0 round each loop.
    The relaxation turns the equation into an inequality, and forgets the loops. A radial feeder has none to forget.
    """
    add_devices(m, grid)
    add_products(m, grid, [(line.from_bus, line.to_bus) for line in grid.branches.values()])
    add_cones(m, grid, m.pairs)  # with p_flow, q_flow and Ohm's law
    add_cuts(m, grid)  # only where the angles are limited
    add_balance_and_limits(m, grid, line_limit)
    add_objective(m, grid, objective)


def add_cones(m: Model, grid: Grid, pairs: Collection[tuple[Label, ...]]) -> None:
    """Add the flows with Ohm's law, and the cone |Wij|² ≤ Wii Wjj for each of these pairs of buses."""
    cables = short_cables(grid, pairs)
    add_linear_flows(m, grid, set(cables.values()))
    add_cables(m, grid, list(cables.values()))

    others = [pair for pair in pairs if frozenset(pair) not in cables]

    @m.Constraint(others, doc=Doc(r"|W_{ij}|^2 \le W_{ii} W_{jj}", unit="pu", is_internal=True))
    def cone(m: Model, i: Label, j: Label) -> Relation:
        return m.w_real[i, j] ** 2 + m.w_imag[i, j] ** 2 - m.vm_squared[i] * m.vm_squared[j] <= 0
