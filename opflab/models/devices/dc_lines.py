"""Direct current (DC) lines. No angle decides their flow, so each is a load at one end and a generator at the other."""

from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

from opflab.models.machinery.base import Doc, Model, Quantity, entries_of
from opflab.models.machinery.values import values
from opflab.network.candidates import at_most_built
from opflab.network.elements import DcLine, Label, is_candidate
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays
from opflab.solvers import may_cancel, never_both

SUPPLIES: dict[str, int] = {}  # it carries power, and offers none


def add_active(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add each line's flow and losses, and yield what it puts into the bus at each end."""
    if not (lines := grid.dc_lines):
        return
    m.dc_lines = pyo.Set(initialize=list(lines), dimen=1)

    # The losses grow with the flow in either direction, so each direction has a variable.
    forward = {n: _one_way(line, line.least_mw, line.p_max_mw) for n, line in lines.items()}
    backward = {n: _one_way(line, -line.p_max_mw, -line.least_mw) for n, line in lines.items()}
    limits = r"\underline{p}_n \le p^+_n - p^-_n \le \overline{p}_n"
    m.p_forward = pyo.Var(m.dc_lines, bounds=forward, doc=Doc("MW", "p^+_n", limits))
    m.p_backward = pyo.Var(m.dc_lines, bounds=backward, doc=Doc("MW", "p^-_n"))
    never_both(m.p_forward, m.p_backward, [n for n, line in lines.items() if line.loss_per_mw])

    @m.Expression(m.dc_lines, doc=r"f_n = p^+_n - p^-_n")
    def dc_flow(m: Model, n: Label) -> Quantity:
        return m.p_forward[n] - m.p_backward[n]

    built = entries_of(m, "dc_line_built")  # only the planning model has it
    constant_loss = r"u_n \ell^0_n" if built else r"\ell^0_n"

    @m.Expression(m.dc_lines, doc=rf"L_n = {constant_loss} + \ell^1_n (p^+_n + p^-_n)")
    def dc_loss(m: Model, n: Label) -> Quantity:
        share = built[n] if is_candidate(lines[n]) else 1
        return lines[n].loss_mw * share + lines[n].loss_per_mw * (m.p_forward[n] + m.p_backward[n])

    for n, line in lines.items():
        yield line.from_bus, -m.dc_flow[n]
        yield line.to_bus, m.dc_flow[n] - m.dc_loss[n]


def _one_way(line: DcLine, low: float, high: float) -> tuple[float, float]:
    """The bounds on the flow in one direction. A candidate's limits follow what is built: see parts/sizing.py."""
    least = 0 if is_candidate(line) else max(low, 0)
    return least, at_most_built(line, max(high, 0))


def add_reactive(m: Model, grid: Grid) -> Iterator[tuple[Label, Quantity]]:
    """Add the reactive power of each converter. None crosses the line."""
    if not (lines := grid.dc_lines):
        return
    limits = {(n, "from"): (line.q_from_min_mvar, line.q_from_max_mvar) for n, line in lines.items()}
    limits |= {(n, "to"): (line.q_to_min_mvar, line.q_to_max_mvar) for n, line in lines.items()}
    formula = r"\underline{q}_n \le q_n \le \overline{q}_n"
    m.q_converter = pyo.Var(list(limits), bounds=limits, doc=Doc("MVAr", "q_n", formula))
    may_cancel(m.q_converter)
    for n, end in limits:
        bus = lines[n].from_bus if end == "from" else lines[n].to_bus
        yield bus, m.q_converter[n, end]


def cost(m: Model, grid: Grid) -> Quantity:
    """The cost per hour of the flows. It has the sign of the flow, so a line that runs backwards earns it."""
    return sum(line.cost_per_mwh * m.dc_flow[n] for n, line in grid.dc_lines.items() if line.cost_per_mwh)


def losses(m: Model) -> Quantity:
    """The losses of all DC lines together, in MW."""
    return sum(entries_of(m, "dc_loss").values())


def read(m: Model, arrays: Arrays, with_reactive: bool) -> np.ndarray:
    """The power that enters each line, with a column for its from end and one for its to end."""
    labels = arrays.labels["dc_lines"]
    into_from = values(m, "dc_flow", labels)
    into_to = values(m, "dc_loss", labels) - into_from
    ends = [(n, end) for n in labels for end in ("from", "to")]
    q = values(m, "q_converter", ends).reshape(-1, 2) if with_reactive else 0
    return np.c_[into_from, into_to] - 1j * q
