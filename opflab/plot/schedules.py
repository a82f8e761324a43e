"""A schedule over time: the dispatch, the state of charge, the prices and the commitment.

Given a single period, `dispatch` and `prices` draw the bars of `one_period.py`.
"""

from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from opflab.errors import CaseError, per_mwh
from opflab.network.elements import Label
from opflab.network.horizon import Horizon
from opflab.plot.colours import BLUE, COLOURS, DASHES, GREY, INK, PALE
from opflab.plot.one_period import draw_dispatch, draw_prices
from opflab.plot.style import (
    OTHER_SUPPLIES,
    PLAIN,
    Look,
    Power,
    axes,
    label_prices,
    label_ticks,
    legend,
    listed,
    name_of,
)
from opflab.results.network_state import SPENT, NetworkState
from opflab.results.records import AnyResult
from opflab.results.result import Result
from opflab.results.schedules.arrays import ScheduleArrays
from opflab.results.schedules.schedule import Schedule, arrays_of_schedule
from opflab.results.state_tables import StateTables, state_of
from opflab.studies.old_names import with_old_names

THIN_LINES_FROM = 400  # periods
RESERVE = "#F8CF7A"
MAX_LAYERS = 8  # of generators; the smaller ones are drawn as one
FILLS = ("#E69F00", "#56B4E9", "#009E73", "#F0E442", "#0072B2", "#CC79A7", "#8C6D31", "#999999")


class Layer(NamedTuple):
    """One band of a stacked dispatch."""

    name: str
    power_mw: np.ndarray
    look: Look


@with_old_names(plan="result")
def dispatch(result: AnyResult, *, ax: Axes | None = None) -> Axes:
    """Draw what each generator, store and grid connection supplies, and the load.

    A schedule is stacked over time, and a single period has a bar for each device. Charging and selling are negative.

    Args:
        result: A result, a power flow or a schedule.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.dispatch(opflab.schedule(opflab.load_case("microgrid_day")))
        >>> ax = opflab.plot.dispatch(opflab.solve(opflab.load_case("five_bus")))
    """
    if not isinstance(result, Schedule):
        return draw_dispatch(_single_period(result), ax)
    numbers = arrays_of_schedule(result)
    ax = axes(ax)
    power = Power.of(numbers.typical_mw.max())
    edges = _time_axis(ax, numbers.horizon)
    above = np.zeros(numbers.count)  # how far the stack reaches on each side of the axis
    below = np.zeros(numbers.count)
    handles = []
    for name, mw, look in _layers(numbers):
        if abs(mw).max() > 1e-6 * numbers.typical_mw.max():
            for base, part in ((above, np.maximum(mw, 0)), (below, np.minimum(mw, 0))):
                start = _steps(base * power.per_mw)
                end = _steps((base + part) * power.per_mw)
                ax.fill_between(edges, start, end, step="post", lw=0, **look)
                base += part
            handles.append(Patch(label=name, lw=0, **look))
    load = numbers.column("loads", "p_mw").sum(axis=1) + numbers.column("loads", "unserved_mw").sum(axis=1)
    width = 1.8 if numbers.count < THIN_LINES_FROM else 0.4
    line = _draw_steps(ax, edges, load * power.per_mw, color=INK, lw=width, label="Load")
    ax.axhline(0, color=INK, lw=0.6)
    ax.set_ylabel(f"Power ({power.unit})")
    legend(ax, line + handles[::-1])
    return ax


@with_old_names(plan="result")
def state_of_charge(result: Schedule, *, ax: Axes | None = None) -> Axes:
    """Draw the energy in each store over time, and the most that it can hold.

    Args:
        result: A schedule that has storage.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.state_of_charge(opflab.schedule(opflab.load_case("microgrid_day")))
    """
    numbers = arrays_of_schedule(result)
    horizon = numbers.horizon
    course = numbers.course()
    if not horizon.storage:
        raise CaseError(f"{horizon.network.name} has no storage in service, so there is no state of charge to draw.")
    ax = axes(ax, (7.4, 2.8))
    power = Power.of(numbers.typical_mw.max())
    edges = _time_axis(ax, horizon)
    is_few = len(horizon.storage) <= len(COLOURS)
    width = 2 if len(edges) < THIN_LINES_FROM else 0.6
    for s, colour, dashes in zip(horizon.storage, cycle(COLOURS), cycle(DASHES)):
        k = numbers.places["storage"][s]
        at_ends = course.energy_mwh[:, k]
        initial = horizon.column("storage", "initial_mwh")[0, k]
        if np.isnan(initial):  # it starts with what it ends with
            initial = at_ends[-1]
        energy = np.r_[initial, at_ends] * power.per_mw
        if not is_few:
            ax.plot(edges, energy, color=BLUE, alpha=0.5, lw=width)
            continue
        ax.plot(edges, energy, color=colour, ls=dashes, lw=width, label=listed(name_of(s, "storage")))
        capacity = horizon.column("storage", "energy_max_mwh")[:, k]
        if np.isfinite(capacity).all():
            _draw_steps(ax, edges, capacity * course.storage_shares[k] * power.per_mw, color=colour, lw=0.7, alpha=0.6)
    ax.plot([], [], color=GREY, lw=0.7, label="Full" if is_few else f"{len(horizon.storage)} stores")
    ax.set(ylabel=f"Stored energy ({power.unit}h)", ylim=(0, None))
    legend(ax)
    return ax


@with_old_names(plan="result")
def prices(result: Result | Schedule, *, ax: Axes | None = None) -> Axes:
    """Draw the LMP at each bus.

    A single period has a bar for each bus. A schedule has lines over time if there are few different ones, and
    otherwise a heat map.

    Args:
        result: A result or a schedule, whose objective is the cost.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.prices(opflab.schedule(opflab.load_case("microgrid_day")))
        >>> ax = opflab.plot.prices(opflab.solve(opflab.load_case("five_bus")))
    """
    if not isinstance(result, Schedule):
        return draw_prices(_single_period(result), ax)
    numbers = arrays_of_schedule(result)
    if not numbers.has_prices:
        raise CaseError("The objective is not the network's cost, so there are no prices to draw.")
    table = pd.DataFrame(numbers.column("buses", "price"), columns=list(numbers.places["buses"]))
    table = table.dropna(axis=1, how="all")
    alike: dict[bytes, list[Label]] = {}  # buses with the same prices share a line
    for bus, column in table.items():
        alike.setdefault((column.round(3) + 0.0).to_numpy().tobytes(), []).append(bus)
    is_heat_map = len(alike) > len(COLOURS)
    network = numbers.horizon.network
    ax = axes(ax, (7.4, 4 if is_heat_map else 2.8))
    edges = _time_axis(ax, numbers.horizon)
    if is_heat_map:
        rows = np.arange(len(table.columns) + 1) - 0.5
        mesh = ax.pcolormesh(edges, rows, table.T.to_numpy(), cmap="viridis", rasterized=True)
        label_ticks(ax.yaxis, table.columns.tolist(), max_ticks=14)
        ax.set_ylabel("Bus")
        ax.figure.colorbar(mesh, ax=ax).set_label(f"LMP ({per_mwh(network.currency)})", **PLAIN)
        return ax
    for n, (buses, colour, dashes) in enumerate(zip(alike.values(), COLOURS, cycle(DASHES))):
        others = f" and {len(buses) - 1} more" if len(buses) > 1 else ""
        name = "Every bus" if len(alike) == 1 else f"Bus {name_of(buses[0])}{others}"
        width = 2.6 - 0.3 * n if numbers.count < THIN_LINES_FROM else 0.6
        _draw_steps(ax, edges, table[buses[0]].to_numpy(), color=colour, ls=dashes, lw=width, label=name)
    label_prices(ax, network)
    legend(ax)
    return ax


@with_old_names(plan="result")
def commitment(result: Schedule, *, ax: Axes | None = None) -> Axes:
    """Draw when each committable generator is on, and how much of its capacity it then uses.

    Args:
        result: A schedule that has committable generators.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.commitment(opflab.schedule(opflab.load_case("four_units"), "dispatch"))
    """
    numbers = arrays_of_schedule(result)
    horizon = numbers.horizon
    course = numbers.course()
    if not (units := [g for g in horizon.committable if g in horizon.generators]):
        raise CaseError(f"{horizon.network.name} has no generator that is_committable, so all are always on.")
    units.sort(key=lambda g: -float(horizon.lengths @ course.is_on[:, numbers.places["generators"][g]]))
    ax = axes(ax, (7.4, float(np.clip(1.2 + 0.4 * len(units), 2, 7))))
    edges = _time_axis(ax, horizon)
    for row, g in enumerate(units):
        k = numbers.places["generators"][g]
        floor = row + 0.4
        capacity = np.maximum(horizon.column("generators", "p_max_mw")[:, k], 1e-12)
        used = np.clip(course.output_mw[:, k] / capacity, 0, 1)
        held = np.clip(course.reserve_mw[:, k] / capacity, 0, 1)
        for height, colour in ((course.is_on[:, k], PALE), (used + held, RESERVE), (used, BLUE)):
            ax.fill_between(edges, floor, floor - 0.8 * _steps(height), step="post", color=colour, lw=0)
    label_ticks(ax.yaxis, units, max_ticks=30)
    ax.set(ylim=(len(units) - 0.5, -0.5), ylabel="Generator")
    reserve = {"Reserve": RESERVE} if horizon.reserves.any() else {}
    keys = {"Output": BLUE, **reserve, "On, with room\nto spare": PALE}
    legend(ax, [Patch(color=colour, label=name) for name, colour in keys.items()])
    return ax


def _single_period(result: object) -> NetworkState:
    if not isinstance(result, StateTables):
        raise CaseError(
            f"Expected a result of opflab.solve, power_flow or schedule, and got a {type(result).__name__}."
        )
    return state_of(result)


def _layers(numbers: ScheduleArrays) -> Iterator[Layer]:
    """The layers of a dispatch from the bottom up. The generators come first, in order of their average cost."""
    labels = list(numbers.places["generators"])
    output = numbers.column("generators", "p_mw")
    energy = abs(output).sum(axis=0)
    average_cost = numbers.column("generators", SPENT).sum(axis=0) / np.where(energy > 0, energy, 1)
    is_too_many = (energy > 0).sum() > MAX_LAYERS
    count = MAX_LAYERS - 1 if is_too_many else MAX_LAYERS  # the others then need a layer
    largest = np.argsort(-energy.round(9), kind="stable")[:count]
    in_order = sorted(largest, key=lambda k: (round(average_cost[k], 3), k))
    for k, colour in zip(in_order, FILLS, strict=False):
        yield Layer(listed(name_of(labels[k], "unit")), output[:, k], {"facecolor": colour})
    others = np.count_nonzero(np.delete(energy, largest))
    yield Layer(f"{others} other units", np.delete(output, largest, axis=1).sum(axis=1), {"facecolor": FILLS[-1]})
    for table, supply in OTHER_SUPPLIES.items():
        yield Layer(supply.name, numbers.column(table, supply.column).sum(axis=1), supply.look)


def _steps(values: np.ndarray) -> np.ndarray:
    """A value for each edge of the periods: the last one is repeated, for the end of the last period."""
    return np.r_[values, values[-1]]


def _draw_steps(ax: Axes, edges: np.ndarray, values: np.ndarray, **look: object) -> list[Line2D]:
    return ax.plot(edges, _steps(values), drawstyle="steps-post", **look)


def _time_axis(ax: Axes, horizon: Horizon) -> np.ndarray:
    """Label the time axis, and return the edges of the periods in hours. A label stands at its period's beginning."""
    edges = np.r_[0, horizon.lengths.cumsum()]
    labels = horizon.labels
    per_hour = max(1, round(1 / horizon.lengths[0]))
    round_steps = [1, 2, *(per_hour * hours for hours in (1, 2, 3, 6, 12, 24, 48, 168, 336, 720, 1440))]
    step = next((step for step in round_steps if len(labels) / step <= 9), len(labels) // 8)
    ticks = list(range(0, len(labels), step))
    is_stamped = isinstance(labels[0], pd.Timestamp)
    days = edges[-1] / 24
    style = "%H:%M" if days <= 1 else "%a %H:%M" if days <= 4 else "%d %b"
    texts = [labels[n].strftime(style) if is_stamped else name_of(labels[n]) for n in ticks]
    slant = {"rotation": 30, "ha": "right"} if sum(map(len, texts)) > 60 else {}
    ax.set_xticks(edges[ticks], texts, **PLAIN, **slant)
    ax.set(xlim=(0, edges[-1]), xlabel="Time" if is_stamped or ":" in str(labels[0]) else "Period")
    return edges
