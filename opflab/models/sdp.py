"""The semidefinite programming (SDP) relaxation of the AC-OPF. It is tighter than the cones alone."""

from itertools import combinations, combinations_with_replacement

from opflab.models.ac_branch_flow import add_balance_and_limits
from opflab.models.devices import add_devices
from opflab.models.machinery.base import Model, Quantity
from opflab.models.machinery.declaring import formulation
from opflab.models.parts.objectives import add_objective
from opflab.models.parts.products import RELAXATION, add_products, product
from opflab.models.socp import add_cones
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.solvers import declare_semidefinite


@formulation("sdp", title="SDP relaxation", **RELAXATION)
def build(m: Model, grid: Grid, *, objective: str = "cost", line_limit: str = "apparent") -> None:
    """The SDP relaxation. W = V Vᴴ is semidefinite and has rank one: it keeps the first, and drops the second.

    A matrix for all buses would be slow. It is enough that the block of each clique of a chordal graph that holds the
    network is semidefinite: the missing entries can then be filled in. For two buses, that is the cone of `socp`.
    """
    add_devices(m, grid)
    m.cliques = cliques = _cliques(grid)
    add_products(m, grid, [pair for clique in cliques for pair in combinations(clique, 2)])
    add_cones(m, grid, [clique for clique in cliques if len(clique) == 2])

    large = {c: clique for c, clique in enumerate(cliques) if len(clique) > 2}
    entries = [  # the upper triangle of each clique's real matrix
        (c, row, column)
        for c, clique in large.items()
        for row, column in combinations_with_replacement(range(2 * len(clique)), 2)
    ]

    @m.Expression(entries, doc=r"W_c \succeq 0 \quad \text{for each clique } c")
    def semidefinite(m: Model, c: int, row: int, column: int) -> Quantity:
        """Solvers take real matrices, and W is semidefinite when [[Re W, -Im W], [Im W, Re W]] is."""
        size = len(large[c])
        real, imaginary = product(m, large[c][row % size], large[c][column % size])
        is_diagonal_block = (row < size) == (column < size)
        return real if is_diagonal_block else -imaginary

    declare_semidefinite(m.semidefinite)
    add_balance_and_limits(m, grid, line_limit)
    add_objective(m, grid, objective)


def _cliques(grid: Grid) -> list[tuple[Label, ...]]:
    """The maximal cliques of a chordal graph that holds the network.

    They are the bags of a tree decomposition, without those that lie inside another.
    """
    import networkx  # slow to import, and seldom needed

    position = grid.position
    graph = networkx.Graph([(position[line.from_bus], position[line.to_bus]) for line in grid.branches.values()])
    bags = []
    for island in networkx.connected_components(graph):
        _, tree = networkx.approximation.treewidth_min_fill_in(graph.subgraph(island).copy())
        bags += [sorted(bag) for bag in tree if not any(bag < other for other in tree[bag])]
    buses = list(grid.buses)
    return [tuple(buses[n] for n in bag) for bag in sorted(bags)]
