"""The merit-order curve."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from opflab.errors import CaseError
from opflab.network.grid import energised, in_service
from opflab.network.tables import Network
from opflab.physics.levels import Physics
from opflab.plot.colours import BLUE, GREEN, GREY, INK, PALE, PURPLE, RED
from opflab.plot.curves import Corners, Curves, corners, crossing, curves_of
from opflab.plot.style import PLAIN, Look, Power, axes, label_prices, legend, short
from opflab.results.network_state import NetworkState
from opflab.results.state_tables import StateTables, network_or_state

RUNNING, IDLE, MARGINAL = "#BFE0F5", "#EEEEEE", "#F8CF7A"
HELD = "Held as in the result"


def merit_order(source: StateTables | Network, *, surplus: bool = False, ax: Axes | None = None) -> Axes:
    """The offers from cheapest to most expensive, the demand, and where they meet on a copper plate.

    An injection or a battery has no offer curve, so it is held at its power in the result.

    Args:
        source: A network or a result. For a result with a network, a bar shows its range of prices.
        surplus: Shade what producers and bidding loads gain.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.merit_order(opflab.load_case("five_bus"))
    """
    origin = network_or_state(source)
    state = origin if isinstance(origin, NetworkState) else None
    if state and (state.decided or state.grid.storage):  # with what was built, and only that
        network = state.as_network()
        network.loads = state.grid.network.loads
        grid = energised(replace(in_service(network), injections=state.grid.injections))
    else:
        grid = origin.grid if isinstance(origin, NetworkState) else energised(in_service(origin))
    if not all(unit.has_cost for unit in grid.generators.values()):
        raise CaseError(f"{grid.network.name}: a merit order needs a cost for every generator")
    ax, power, curves = axes(ax, (7.4, 3.8)), Power.of(grid.typical_mw), curves_of(grid)
    quantity, price = crossing(curves)
    nodal = source.buses["price"].dropna() if getattr(state, "has_prices", False) else pd.Series()
    if state and len(nodal) and state.physics == Physics.COPPER_PLATE:
        price = float(nodal.iloc[0])
    steps = curves.must_run + curves.supply
    x, y = corners(steps, 0)
    right = min(max(x.max(initial=0), quantity), 2.5 * quantity or np.inf) * 1.03 or 1.0
    bids = [p for step in curves.demand for p in step[1:3] if p < 3 * max(y.max(initial=0), 1)]
    heights = [0, *y[x <= right], *y[x >= right][:1], *bids, *([] if np.isnan(price) else [price])]
    span = np.ptp(heights) or 1.0
    bottom, top = min(heights) - 0.08 * span * (min(heights) < 0), max(heights) + 0.22 * span
    ax.set(xlim=(0, right * power.per_mw), ylim=(bottom - 0.015 * span, top), xlabel=f"Power ({power.unit})")
    label_prices(ax, grid.network)

    handles = _blocks(ax, curves, quantity, price, power)
    ax.plot(x[2 * len(curves.must_run) :] * power.per_mw, y[2 * len(curves.must_run) :], color=BLUE, lw=2)
    dx, dy = corners(curves.demand, curves.fixed_mw)
    dx = np.r_[curves.fixed_mw, dx, dx[-1] if len(dx) else curves.fixed_mw]
    dy = np.r_[max([top, *dy]), dy, min([bottom, *dy])]
    handles += ax.plot(dx * power.per_mw, dy, color=INK, lw=1.6, label=f"Demand: {power.text(quantity)}")
    if not np.isnan(price):
        label = f"Price: {short(price)}"
        handles += ax.plot([0, quantity * power.per_mw], [price, price], color=RED, ls="--", label=label)
        ax.plot(quantity * power.per_mw, price, "o", color=RED, zorder=5)
        handles += _surpluses(ax, (x, y), (dx[1:-1], dy[1:-1]), quantity, price, power) if surplus else []
    if len(nodal) and np.ptp(nodal) > 1e-4 * span:
        label = f"LMPs with the network:\n{short(nodal.min())} to {short(nodal.max())}"
        bar = [0.008 * right * power.per_mw] * 2, [nodal.min(), nodal.max()]
        handles += ax.plot(*bar, color=PURPLE, lw=5, solid_capstyle="butt", label=label)
    has_network = state is not None and state.physics > Physics.COPPER_PLATE
    legend(ax, handles, title="On a copper plate" if has_network else None)
    return ax


def _blocks(ax: Axes, curves: Curves, quantity: float, price: float, power: Power) -> list[Artist]:
    styles: dict[str, Look] = {
        "Minimum output": {"facecolor": RUNNING, "hatch": "///"},
        HELD: {"facecolor": RUNNING, "hatch": "xx"},
        "Running": {"facecolor": RUNNING},
        "Marginal": {"facecolor": MARGINAL},
        "Not running": {"facecolor": IDLE},
    }
    start, used, right = 0.0, set(), ax.get_xlim()[1] / power.per_mw
    width_pt = ax.bbox.width * 72 / ax.figure.dpi * 0.8
    groups = [(True, [step]) for step in curves.must_run]
    groups += [(False, list(group)) for _, group in groupby(curves.supply, key=lambda step: step.owners)]
    for is_minimum, group in groups:
        x, y = corners(group, start)
        is_marginal = x[0] < quantity <= x[-1] + 1e-9 and y[0] - 1e-4 <= price <= y[-1] + 1e-4
        kind = "Marginal" if is_marginal else "Running" if x[0] < quantity - 1e-9 else "Not running"
        kind = HELD if group[0].is_held else "Minimum output" if is_minimum else kind
        used.add(kind)
        ax.fill_between(x * power.per_mw, 0, y, edgecolor=GREY if len(groups) < 40 else "none", lw=0.5, **styles[kind])
        start, owners = x[-1], group[0].owners
        left, end = x[0], min(x[-1], right)
        if left < quantity < end and not is_minimum:  # keep the label off the demand line
            left, end = (left, quantity) if quantity - left > end - quantity else (quantity, end)
        room = (end - left) / right * width_pt
        name = " + ".join(owners)
        name = name if len(owners) == 1 or room > 5 * len(name) else f"{len(owners)} units"
        if room > 9 and (room > 5 * len(name) or len(groups) < 25):
            middle = (left + end) / 2
            label_end = min(end, middle + 2.5 * len(name) * right / width_pt)
            height = max(0, np.interp(label_end, x, y))
            turn = 0 if room > 5 * len(name) else 90
            if turn and y.min() / np.ptp(ax.get_ylim()) * ax.bbox.height * 72 / ax.figure.dpi > 4.6 * len(name):
                height = 0  # it fits inside its block
            look = {"ha": "center", "va": "bottom", "rotation": turn, "fontsize": 9, **PLAIN}
            ax.annotate(name, (middle * power.per_mw, height), (0, 4), textcoords="offset points", **look)
    return [Patch(label=kind, edgecolor=GREY, lw=0.5, **style) for kind, style in styles.items() if kind in used]


def _surpluses(ax: Axes, supply: Corners, demand: Corners, quantity: float, price: float, power: Power) -> list[Artist]:
    handles = []
    for (x, y), name, colour, hatch in ((supply, "Producer", GREEN, ".."), (demand, "Consumer", PURPLE, "\\\\")):
        if (sold := x < quantity).any():
            last = np.interp(quantity - 1e-9, x, y)
            xs, ys = np.r_[x[sold], quantity] * power.per_mw, np.r_[y[sold], last]
            look = {"facecolor": colour, "edgecolor": PALE, "alpha": 0.4, "lw": 0, "hatch": hatch}
            handles.append(ax.fill_between(xs, ys, price, label=f"{name} surplus", **look))
    return handles
