"""The AC feasible region of a small case, inside those of its relaxations."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from opflab.errors import CaseError, SolveError
from opflab.models.machinery.declaring import Formulation, relaxations, standard
from opflab.network.elements import Label
from opflab.network.grid import in_service
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.plot.colours import BLUE, GREY, ORANGE
from opflab.plot.style import PLAIN, Power, axes, legend, name_of
from opflab.solvers import Functions, Settings, read_model, read_scaling, solve_scaled

LOOKS: list[dict[str, Any]] = [  # from the loosest relaxation to the AC model
    {"facecolor": "#EEEEEE", "edgecolor": GREY, "ls": ":"},
    {"facecolor": "#FBE3B0", "edgecolor": ORANGE, "ls": "--"},
    {"facecolor": "#7DB9E0", "edgecolor": BLUE},
]


def feasible_region(network: Network, x: Label, y: Label, *, slices: int = 40, ax: Axes | None = None) -> Axes:
    """The outputs that generators `x` and `y` can have together.

    Each vertical slice is filled from the least to the most that a solver finds, so a gap inside one would not show.

    Args:
        network: The network.
        x: The generator on the horizontal axis.
        y: The generator on the vertical axis.
        slices: The number of vertical slices.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> net = opflab.load_case("microgrid")
        >>> ax = opflab.plot.feasible_region(net, "farm PV", "diesel", slices=4)
    """
    grid = in_service(network)
    if x == y or x not in grid.generators or y not in grid.generators:
        raise CaseError(f"{network.name}: x and y must be two generators in service, and {x!r} and {y!r} are not")
    ax, power = axes(ax, (6.4, 4)), Power.of(grid.typical_mw)
    loosest, *_, tightest = relaxations()
    for formulation, look in zip((loosest, tightest, standard(Physics.AC)), LOOKS, strict=True):
        label = formulation.traits.title if formulation.traits.is_relaxation else "AC"
        ax.fill_between(*(power.per_mw * _slices(network, formulation, x, y, slices).T), lw=1.3, label=label, **look)
    ax.set_xlabel(f"Output of {name_of(x, 'unit')} ({power.unit})", **PLAIN)
    ax.set_ylabel(f"Output of {name_of(y, 'unit')} ({power.unit})", **PLAIN)
    legend(ax)
    return ax


def _slices(network: Network, formulation: Formulation, x: Label, y: Label, count: int) -> np.ndarray:
    """Rows of x, the least y and the most y, in MW."""
    model = formulation(network, objective="losses")
    compiled = read_model(model)
    scaling = read_scaling(model, compiled)
    problem, units = scaling.apply(compiled.problem), scaling.variables
    is_x, is_y = (np.array([key == ("p_gen", g) for key in compiled.column_keys]) for g in (x, y))

    def extreme(which: np.ndarray, sign: int, at: float | None = None) -> float:
        held = problem if at is None else problem.with_fixed(is_x, at * units)
        with suppress(SolveError):
            found = solve_scaled(replace(held, objective=Functions.of_matrix([sign * 1.0 * which])), Settings())
            return float((found.x / units)[which][0])
        return np.nan

    low, high = extreme(is_x, 1), extreme(is_x, -1)
    if np.isnan(low + high):
        name = formulation.traits.name
        raise SolveError(f"{network.name}: no {name} solution was found, so there is no region to draw.")
    places = low + (high - low) * np.linspace(1e-3, 1 - 1e-3, count)
    return np.array([(at, extreme(is_y, 1, at), extreme(is_y, -1, at)) for at in places])
