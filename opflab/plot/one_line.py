"""A small network as a textbook's one-line diagram: bus bars, units, loads, and lines with their flows."""

from collections import Counter, defaultdict
from typing import NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle
from matplotlib.typing import ColorType

from opflab.network.elements import Label
from opflab.plot.colours import BLUE, GREY, INK, RED
from opflab.plot.labels import Labeller, Spot, around
from opflab.plot.style import Power, name_of

DC_DASHES = (0, (5, 1.5))
Slot: TypeAlias = tuple[str, int, int]  # "line" or "device", its position in that list of the scene, and its bus


class Scene(NamedTuple):
    """What is to be drawn, with places as complex numbers, in points."""

    places: np.ndarray
    colours: list[ColorType]
    bus_texts: list[str]
    lines: list["Line"]
    devices: list["Device"]
    power: Power


class Line(NamedTuple):
    start: int
    end: int
    flow_mw: float  # NaN if there is none to show
    loading: float
    is_off: bool
    worth: float
    is_dc: bool = False

    @property
    def is_congested(self) -> bool:
        return self.loading > 0.9999


class Device(NamedTuple):
    kind: str  # "unit", "PCC", "storage", "load" or "device"
    label: Label | None
    bus: int
    p_mw: float


def draw_one_line(ax: Axes, scene: Scene, labeller: Labeller) -> None:
    size = labeller.size
    slots, widths = _slots(scene, pitch=1.9 * size)
    twins: Counter[frozenset[int]] = Counter()
    paths = []
    for n, line in enumerate(scene.lines):
        (start, up), (end, end_up) = slots["line", n, line.start], slots["line", n, line.end]
        twins[pair := frozenset((line.start, line.end))] += 1
        stub = size * (1 + 1.1 * (twins[pair] - 1) * (up == end_up))
        bend, end_bend = start + 1j * up * stub, end + 1j * end_up * stub
        if up == end_up:  # side by side, so run level
            level = up * max(up * bend.imag, up * end_bend.imag)
            bend, end_bend = complex(bend.real, level), complex(end_bend.real, level)
        paths.append([start, bend, end_bend, end])
        usual = {"color": GREY, "lw": 1.3, "ls": ":" if line.is_off else "-"}
        style = {"color": RED, "lw": 2.8} if line.is_congested else usual
        style |= {"ls": DC_DASHES} if line.is_dc else {}
        ax.plot(np.real(paths[-1]), np.imag(paths[-1]), zorder=2, **style)
        labeller.avoid_line(paths[-1])
    for place, width, colour in zip(scene.places, widths, scene.colours, strict=True):
        corner = (place.real - width / 2, place.imag - 0.35 * size)
        ax.add_patch(Rectangle(corner, width, 0.7 * size, facecolor=colour, edgecolor=INK, lw=0.8, zorder=4))
        labeller.avoid_box(place, complex(width / 2, 0.35 * size))
    tips = [_device(ax, device, *slots["device", n, device.bus], labeller) for n, device in enumerate(scene.devices)]
    flows = [_flow(ax, line, path[1], path[2], labeller) for line, path in zip(scene.lines, paths, strict=True)]

    for place, width, text in zip(scene.places, widths, scene.bus_texts, strict=True):
        lifts = (0, 0.8, -0.8, 1.5, -1.5)
        ends = [(place + side * width / 2 + 1j * lift * size, side) for lift in lifts for side in (-1, 1)]
        labeller.place(text, [*ends, (place + 0.4j * size, 1j), (place - 0.4j * size, -1j)], weight="bold", color=INK)
    symbols = np.array([np.mean([point for point, _ in spots]) for spots in tips])
    for device, spots, symbol in zip(scene.devices, tips, symbols, strict=True):
        is_named = device.kind != "load" and (isinstance(device.label, str) or len(scene.places) < 8)
        words = [name_of(device.label, device.kind)] if is_named else []
        if not np.isnan(device.p_mw):
            words.append(scene.power.text(device.p_mw))
        text = "\n".join(words)
        if text:
            label = labeller.place(text, spots, color=INK if device.kind == "load" else BLUE)
            if (abs(symbols - label) < 1.1 * abs(symbol - label)).sum() > 1:  # it could be taken for another's
                ax.plot([symbol.real, label.real], [symbol.imag, label.imag], color=GREY, lw=0.6, zorder=1)
    for line, spots in zip(scene.lines, flows, strict=True):
        if line.is_dc and np.isnan(line.flow_mw):
            labeller.place("DC", spots, color="#555555", style="italic")
        elif line.is_off or not np.isnan(line.flow_mw):
            text = _line_text(line, scene.power)
            labeller.place(text, spots, color=RED if line.is_congested else "#555555", style="italic")


def _line_text(line: Line, power: Power) -> str:
    if line.is_off:
        return "open"
    text = power.text(abs(line.flow_mw))
    if line.is_dc:
        text = f"DC: {text}"
    if line.loading > 1.001:
        return f"{text}, overloaded"
    return f"{text}, congested" if line.is_congested else text


def _slots(scene: Scene, pitch: float) -> tuple[dict[Slot, tuple[complex, int]], list[float]]:
    """Where each thing meets its bar, and on which side. They are in the order of where they lead, so none cross."""
    sides: dict[tuple[int, int], list[tuple[float, Slot]]] = defaultdict(list)
    for n, line in enumerate(scene.lines):
        for near, far in ((line.start, line.end), (line.end, line.start)):
            way = scene.places[far] - scene.places[near]
            is_level = abs(way.imag) < 1.3 * pitch
            is_high = (scene.places[far] + scene.places[near]).imag / 2 > scene.places.imag.mean() + 1
            beside = 1 if not is_high and np.ptp(scene.places.imag) > pitch else -1
            up = beside if is_level else int(np.sign(way.imag))
            lean = np.sign(way.real) * (2 - 1e-3 * n) if is_level else way.real / abs(way) + 1e-6 * n
            sides[near, up].append((lean, ("line", n, near)))
    for n, device in enumerate(scene.devices):
        usual = -1 if device.kind == "load" or (device.kind == "device" and device.p_mw < 0) else 1
        up = -usual if len(sides[device.bus, usual]) > len(sides[device.bus, -usual]) + 1 else usual
        sides[device.bus, up].append((1e-9 * n, ("device", n, device.bus)))
    slots, widths = {}, [1.6 * pitch] * len(scene.places)
    for (bus, up), things in sides.items():
        room = np.array([pitch * (1.05 if key[0] == "device" else 0.6) for _, key in sorted(things)])
        widths[bus] = max(widths[bus], room.sum() + 0.3 * pitch)
        for (_, key), offset in zip(sorted(things), np.cumsum(room) - room / 2 - room.sum() / 2, strict=True):
            slots[key] = scene.places[bus] + offset, up
    return slots, widths


def _device(ax: Axes, device: Device, foot: complex, up: int, labeller: Labeller) -> list[Spot]:
    size = labeller.size
    centre, radius = foot + 2.1j * size * up, (0.45 if device.kind == "load" else 0.85) * size
    x, y, colour = centre.real, centre.imag, INK if device.kind == "load" else BLUE
    ax.plot([x, x], [foot.imag, y], color=colour, lw=1.2, zorder=2)
    if device.kind == "load":
        ax.plot(x, y, marker="^" if up > 0 else "v", color=INK, ms=0.8 * size)
    elif device.kind == "PCC":
        corner = x - radius, y - radius
        ax.add_patch(Rectangle(corner, 2 * radius, 2 * radius, fc="white", ec=BLUE, hatch="xxxx", zorder=3))
    elif device.kind == "storage":  # a battery's two plates
        ax.add_patch(Rectangle((x - radius, y - radius), 2 * radius, 2 * radius, fc="white", ec=BLUE, lw=1.3, zorder=3))
        for lift, half in ((0.25, 0.6), (-0.25, 0.3)):
            ax.plot([x - half * radius, x + half * radius], [y + lift * radius] * 2, color=BLUE, lw=1.5, zorder=4)
    elif device.kind == "device":
        ax.plot(x, y, marker="D", mfc="white", mec=BLUE, mew=1.3, ms=1.3 * size, zorder=3)
    else:
        ax.add_patch(Circle((x, y), radius, fc="white", ec=BLUE, lw=1.3, zorder=3))
        wave = np.linspace(-1, 1, 20)
        ax.plot(x + 0.55 * radius * wave, y - 0.25 * radius * np.sin(np.pi * wave), color=BLUE, lw=1.1, zorder=4)
    labeller.avoid_line([foot, centre])
    labeller.avoid_box(centre, radius * (1 + 1j))
    return around(centre, radius, 1j * up)


def _flow(ax: Axes, line: Line, start: complex, end: complex, labeller: Labeller) -> list[Spot]:
    along = (end - start) / (abs(end - start) or 1) or 1
    if abs(line.flow_mw) > 1e-7 and not line.is_off:
        triangle = labeller.size * np.array([0.6, -0.5 + 0.42j, -0.5 - 0.42j])
        head = (start + end) / 2 + along * np.sign(line.flow_mw) * triangle
        ax.fill(head.real, head.imag, color=RED if line.is_congested else GREY, zorder=3)
        labeller.avoid_line([*head, head[0]])
    shares = (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8)
    return [(start + share * (end - start), side * along) for share in shares for side in (1j, -1j)]
