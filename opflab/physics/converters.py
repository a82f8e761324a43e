"""In a power flow, each end of a DC line is a generator whose output is set."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from opflab.errors import SolveError
from opflab.network.elements import DcLine, Generator, Label
from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays, arrays_of
from opflab.physics.newton import TOLERANCE, Flow

MOST_ROUNDS = 20


def with_dc_lines(grid: Grid, solve: Callable[[Grid, Arrays], Flow]) -> Flow:
    """In an island that has no other source, a converter is the slack. Its line then carries what the island needs."""
    sources = {grid.root_of[i] for i in grid.buses if grid.generators_at[i] or grid.grid_connections_at[i]}
    lines, count = dict(grid.dc_lines), len(grid.generators)
    held = {unit.bus: unit.vm_set_pu for unit in grid.generators.values() if unit.vm_set_pu > 0}
    for _ in range(MOST_ROUNDS):
        ends = {f"DC line {n}, {end} end": _converter(lines[n], end, held) for n in lines for end in ("from", "to")}
        plain = replace(grid, generators=grid.generators | ends, dc_lines={}, converters=frozenset(ends))
        flow = solve(plain, arrays_of(plain))
        into = -flow.point.generators[count:].reshape(-1, 2)
        errors = [sent + back - _loss(line, sent) for line, (sent, back) in zip(lines.values(), into.real, strict=True)]
        if np.max(np.abs(errors)) <= 10 * TOLERANCE * grid.typical_mw:
            return flow._replace(point=flow.point._replace(generators=flow.point.generators[:count], dc_lines=into))
        for (n, line), (sent, back) in zip(lines.items(), into.real.tolist(), strict=True):
            if grid.root_of[line.to_bus] not in sources:
                rest = line.loss_mw - back
                sent = rest / (1 - np.sign(rest) * line.loss_per_mw)
            lines[n] = line._replace(p_mw=sent)
    raise SolveError("There is no power flow: the DC lines join islands that have no generator or grid connection.")


def _loss(line: DcLine, sent: float) -> float:
    return line.loss_mw + line.loss_per_mw * abs(sent)


def _converter(line: DcLine, end: str, held: dict[Label, float]) -> Generator:
    """Where a generator holds the voltage too, the converter follows its set-point."""
    p = -line.p_mw if end == "from" else line.p_mw - _loss(line, line.p_mw)
    columns = f"{end}_bus", f"q_{end}_min_mvar", f"q_{end}_max_mvar", f"q_{end}_set_mvar", f"vm_{end}_set_pu"
    bus, low, high, q, vm = (getattr(line, column) for column in columns)
    vm = held.get(bus, vm) if vm > 0 else vm
    return Generator(bus, p, p, low, high, p_mw=p, q_mvar=q, vm_set_pu=vm, participation=0.0)
