"""The network, with its prices or voltages and its flows."""

from collections import Counter

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.lines import Line2D

from opflab.errors import CaseError, per_mwh, require_choice
from opflab.network.elements import DEVICES, Label
from opflab.network.grid import Grid, in_service
from opflab.network.tables import Network
from opflab.physics.arrays import Arrays, arrays_of
from opflab.physics.levels import Physics
from opflab.plot.colours import GREY, INK, PALE, RED
from opflab.plot.labels import Labeller, around
from opflab.plot.layout import ONE_LINE_UP_TO, positions
from opflab.plot.one_line import Device, Line, Scene, draw_one_line
from opflab.plot.style import PLAIN, Power, axes, name_of, short
from opflab.results.network_state import NetworkState
from opflab.results.state_tables import StateTables, network_or_state

SHADES = {"price": "price", "voltage": "vm_pu"}  # the column of the buses for each choice of `color`
BAR = 62  # points kept for the colour bar


def network(source: StateTables | Network, *, color: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw a network, with its flows and its congested lines.

    Up to 16 buses it is a one-line diagram. Beyond, it is a map on which only the extremes are labelled.

    Args:
        source: A result, a power flow or a bare network.
        color: Colour the buses by "price" or "voltage". By default, by whichever is known.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> ax = opflab.plot.network(opflab.solve(opflab.load_case("five_bus")))
    """
    origin = network_or_state(source)
    state = origin if isinstance(origin, NetworkState) else None
    grid = origin.grid if isinstance(origin, NetworkState) else in_service(origin, with_candidates=True)
    arrays, count = arrays_of(grid) if state is None else state.arrays, len(grid.buses)
    color, values = _shades(state, color, count)
    is_small = count <= ONE_LINE_UP_TO
    if ax is None:
        ax = axes(None, (6.6, 2.2) if count < 3 else (7.4, 4.4) if count < 8 else (10, 6.8))
        ax.figure.set_layout_engine("none")
        ax.set_position((0.005, 0.005, 0.99, 0.99 - 0.3 / ax.figure.bbox.height * ax.figure.dpi))
    width, height = ax.bbox.size * 72 / ax.figure.dpi
    ax.set(xlim=(0, width), ylim=(0, height), aspect="equal")
    ax.set_axis_off()

    is_shaded = bool(np.isfinite(values).any() and np.nanmax(values) - np.nanmin(values) > 1e-5)
    scale = _scale(values, is_small) if is_shaded else None
    size = float(np.clip(np.sqrt(width * height / count) / 15, 6.5, 9)) if is_small else 8.0
    inside, margin = complex(width - BAR * is_shaded, height), (7.5 + 6.2j) * size if is_small else 24 + 40j
    room = inside - 2 * margin
    places = positions(arrays, max(room.real, 20), max(room.imag, 20)) @ [1, 1j] + margin
    is_zonal = bool(state and state.physics == Physics.ZONAL)
    texts = [_bus_text(grid, bus, color, value, is_zonal) for bus, value in zip(grid.buses, values, strict=True)]
    colours = list(scale.to_rgba(values)) if scale else [PALE] * count
    lines = _lines(state, arrays) + _dc_lines(state, arrays)
    scene = Scene(places, colours, texts, lines, _devices(state, arrays), Power.of(grid.typical_mw))
    labeller = Labeller(ax, inside.real, height, size)
    if is_small:
        draw_one_line(ax, scene, labeller)
    else:
        _draw_map(ax, scene, labeller, values, list(grid.buses))
    if scale and color:
        bar = ax.inset_axes((1 - (BAR - 6) / width, 0.15, 8 / width, 0.7))
        beyond = "neither" if is_small else "both"
        price = "Zonal price" if is_zonal else "LMP"
        title = f"{price} ({per_mwh(grid.network.currency)})" if color == "price" else "Voltage (pu)"
        ax.figure.colorbar(scale, cax=bar, extend=beyond).set_label(title, size=9, **PLAIN)
        bar.tick_params(labelsize=8)
        bar.ticklabel_format(useOffset=False)
    return ax


def _bus_text(grid: Grid, bus: Label, color: str | None, value: float, is_zonal: bool) -> str:
    """The name of a bus, and under it the price or the voltage if there is one."""
    name = name_of(bus, "bus")
    if not np.isfinite(value):
        return name
    if color == "voltage":
        return f"{name}\n{value:.3f} pu"
    if is_zonal:
        return f"{name}\n{name_of(grid.network.buses['zone'][bus], 'zone')}: {short(value)}"
    return f"{name}\nLMP {short(value)}"


def _shades(state: NetworkState | None, color: str | None, count: int) -> tuple[str | None, np.ndarray]:
    known = {} if state is None else state.columns("buses")
    offered = [name for name, column in SHADES.items() if np.isfinite(known.get(column, np.nan)).any()]
    if color is not None:
        require_choice("color", color, SHADES)
        if color not in offered:
            raise CaseError(f"There is no {color} here to colour the buses by.")
    color = color or next(iter(offered), None)
    return color, known[SHADES[color]] if color else np.full(count, np.nan)


def _scale(values: np.ndarray, is_small: bool) -> ScalarMappable:
    """On a map, a few extreme buses must not flatten the rest."""
    low, high = np.nanpercentile(values, [0, 100] if is_small else [1, 99])
    low, high = (low, high) if high - low > 1e-5 else (np.nanmin(values), np.nanmax(values))
    return ScalarMappable(Normalize(low, high), colormaps["viridis"])


def _lines(state: NetworkState | None, arrays: Arrays) -> list[Line]:
    nothing, lines = np.full(len(arrays.labels["branches"]), np.nan), arrays.branches
    known = {} if state is None else state.columns("branches")
    sent = np.where(known["p_from_mw"] >= 0, known["p_from_mw"], -known["p_to_mw"]) if known else nothing
    is_off = ~lines.in_service | ~np.isnan(lines.build_cost_per_h)
    loading, worth = known.get("loading", nothing), np.nan_to_num(known.get("shadow_price", nothing))
    columns = lines.from_bus, lines.to_bus, sent, loading, is_off, worth
    return [Line(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _dc_lines(state: NetworkState | None, arrays: Arrays) -> list[Line]:
    links = arrays.dc_lines
    sent = np.full(len(links.to_bus), np.nan) if state is None else state.point.dc_lines[:, 0].real
    most = np.where((sent < 0) & ~np.isnan(links.p_min_mw), -links.p_min_mw, links.p_max_mw)
    loadings = abs(sent) / np.maximum(most, 1e-12)
    rows = zip(links.from_bus.tolist(), links.to_bus.tolist(), sent.tolist(), loadings.tolist(), strict=True)
    return [Line(i, j, flow, loading, is_off=False, worth=0.0, is_dc=True) for i, j, flow, loading in rows]


def _devices(state: NetworkState | None, arrays: Arrays) -> list[Device]:
    devices = []
    for table in (table for table in reversed(DEVICES) if table != "loads"):
        kind = {"generators": "unit", "grid_connections": "PCC", "storage": "storage"}.get(table, "device")
        rows, labels = getattr(arrays, table), arrays.labels[table]
        powers = np.full(len(labels), np.nan) if state is None else state.columns(table)["p_mw"]
        here = [Device(kind, *row) for row in zip(labels, rows.bus.tolist(), powers.tolist(), strict=True)]
        crowded = {bus: n for bus, n in Counter(device.bus for device in here).items() if n > 2}
        devices += [device for device in here if device.bus not in crowded]
        devices += [Device(kind, f"{n} {kind}s", bus, powers[rows.bus == bus].sum()) for bus, n in crowded.items()]
    taken = arrays.at_buses(arrays.loads.bus, arrays.loads.p_mw if state is None else state.point.loads.real)
    return devices + [Device("load", None, bus, taken[bus]) for bus in np.unique(arrays.loads.bus).tolist()]


def _draw_map(ax: Axes, scene: Scene, labeller: Labeller, values: np.ndarray, buses: list[Label]) -> None:
    places, dot = scene.places, float(np.clip(5000 / len(scene.places), 8 if len(scene.places) < 3000 else 3, 70))
    flows = np.nan_to_num([abs(line.flow_mw) for line in scene.lines])
    twins: Counter[frozenset[int]] = Counter()
    ends = np.zeros((len(scene.lines), 2), dtype=complex)
    for n, line in enumerate(scene.lines):
        low, high = sorted((line.start, line.end))
        aside = 1j * np.exp(1j * np.angle(places[high] - places[low])) * twins[pair := frozenset((low, high))]
        ends[n], twins[pair] = places[[line.start, line.end]] + 0.45 * np.sqrt(dot) * aside, twins[pair] + 1
    segments = np.stack([ends.real, ends.imag], axis=-1)
    is_congested = np.array([line.is_congested for line in scene.lines], dtype=bool)
    widths = np.sqrt(dot) / 7 * (0.5 + 2.5 * flows / (flows.max(initial=0) or 1)) + 0.15
    dashes = [":" if line.is_off else "--" if line.is_dc else "-" for line in scene.lines]
    ax.add_collection(LineCollection(list(segments), colors="#9A9A9A", linewidths=widths, linestyles=dashes, zorder=1))
    thick = {"colors": RED, "linewidths": 3.5, "zorder": 2.5 if dot > 10 else 4, "capstyle": "round"}
    ax.add_collection(LineCollection(list(segments[is_congested]), **thick))
    if len(places) <= 150 and (shown := flows > 0.15 * flows.max(initial=0)).any():
        way = (np.exp(1j * np.angle(ends[:, 1] - ends[:, 0])) * np.sign([line.flow_mw for line in scene.lines]))[shown]
        middle, look = ends.mean(axis=1)[shown], {"width": 0.002, "headwidth": 6, "headlength": 7, "headaxislength": 7}
        size = {"scale": 1 / 8, "scale_units": "xy", "angles": "xy"}
        ax.quiver(middle.real, middle.imag, way.real, way.imag, pivot="mid", color=GREY, zorder=2, **size, **look)
    kinds = {device.bus: device.kind for device in reversed(scene.devices)}
    handles: list[Line2D] = []
    for kind, marker, name, factor in (
        (None, "o", "Other bus", 0.5),
        ("load", "v", "Load", 1),
        ("unit", "s", "Generator", 1.3),
        ("PCC", "D", "PCC", 2),
        ("storage", "h", "Storage", 2),
        ("device", "P", "Other device", 2),
    ):
        if here := [n for n in range(len(places)) if kinds.get(n) == kind]:
            colours, edge = [scene.colours[n] for n in here], {"edgecolors": INK, "linewidths": 0.4 * (dot > 10)}
            ax.scatter(places[here].real, places[here].imag, dot * factor, colours, marker=marker, zorder=3, **edge)
            handles.append(Line2D([], [], marker=marker, ls="", mfc=PALE, mec=INK, label=name))
    if flows.any():
        handles.append(Line2D([], [], color=GREY, lw=2, label=f"Flow, up to {scene.power.text(flows.max())}"))
    if is_congested.any():
        handles.append(Line2D([], [], color=RED, lw=3.5, label="Congested line"))
    ax.legend(handles=handles, loc="lower center", ncols=len(handles), frameon=False, fontsize=8, borderaxespad=0)

    labeller.ink += places.tolist()
    labeller.avoid_box(complex(labeller.width / 2, 8), complex(labeller.width / 2, 9))  # the legend
    for pair_of_ends in ends if len(places) <= 40 else ends[is_congested]:
        labeller.avoid_line(list(pair_of_ends))
    for place in places if len(places) <= 40 else ():
        labeller.avoid_box(place, np.sqrt(dot) / 2 * (1 + 1j))
    extremes = {int(np.nanargmin(values)), int(np.nanargmax(values))} if np.isfinite(values).any() else set()
    for n in sorted(extremes):
        ax.plot(places[n].real, places[n].imag, "o", ms=np.sqrt(dot) + 7, mfc="none", mec=INK, zorder=5)
        labeller.place(scene.bus_texts[n], around(places[n], np.sqrt(dot) / 2 + 4), weight="bold")
    for n in sorted(np.flatnonzero(is_congested).tolist(), key=lambda n: -scene.lines[n].worth)[:4]:
        labeller.place(scene.power.text(flows[n]), around(ends[n].mean(), 3), color=RED, weight="bold")
    for n in sorted(set(range(len(places))) - extremes) if len(places) <= 40 else ():
        labeller.place(name_of(buses[n]), around(places[n], 4))
