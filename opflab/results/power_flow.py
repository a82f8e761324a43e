"""`PowerFlow`: the result of a power flow."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays
from opflab.physics.check import costs
from opflab.physics.levels import Physics
from opflab.physics.newton import Flow
from opflab.results.check import check, violation_lines
from opflab.results.network_state import NetworkState
from opflab.results.state_tables import StateTables, state_of


class PowerFlow(StateTables):
    """A solved power flow, from `opflab.power_flow`. It has the tables of a `Result`, without prices.

    The table `buses` also has each bus's `kind`: "slack", "PV" or "PQ".

    Attributes:
        cost: Per hour, of this dispatch.
        losses_mw: The active power that enters the branches and never leaves them.
        check: True if no limit is violated. Its `violations` lists those that are.
        iterations: The largest mismatch before each Newton step, and the bus that has it.
        vm_pu_history: The voltage magnitudes before each Newton step.
        va_deg_history: The voltage angles before each Newton step.

    Example:
        >>> flow = opflab.power_flow(opflab.solve(opflab.load_case("two_bus")), "dc")
        >>> flow.branches["p_from_mw"].round().tolist(), flow.check.passed
        ([100.0], True)
    """

    formulation = "power_flow"

    def __init__(self, grid: Grid, arrays: Arrays, flow: Flow, physics: Physics, line_limit: str) -> None:
        cost = costs(arrays, flow.point, physics).total
        super().__init__(NetworkState(grid, arrays, flow.point, physics, line_limit, cost))
        self.check = check(arrays, flow.point, physics, line_limit)
        buses = list(grid.buses)
        steps = pd.RangeIndex(len(flow.iterations), name="iteration")
        rows = [(step.mismatch_mva, buses[step.worst_bus]) for step in flow.iterations]
        self.iterations = pd.DataFrame(rows, steps, ["mismatch_mva", "worst_bus"])
        self.vm_pu_history = pd.DataFrame([step.vm_pu for step in flow.iterations], steps, buses)
        self.va_deg_history = pd.DataFrame([np.degrees(step.va_rad) for step in flow.iterations], steps, buses)
        kinds = np.where(flow.is_slack, "slack", np.where(flow.holds_voltage, "PV", "PQ"))
        self.buses["kind"] = pd.Series(kinds, buses, dtype=object)

    def sentences(self) -> Iterator[str]:
        state = state_of(self)
        method = f"power flow, in {len(self.iterations) - 1} Newton steps" if len(self.iterations) else "DC power flow"
        yield f"{state.grid.network.name}: {method}"
        if figures := " ".join(state.where_power_goes()):
            yield figures
        if not self.check:
            yield "Limits that are violated:"
            yield from violation_lines(self.check.found)
        elif state.physics == Physics.DC:
            yield "No limit is violated. A DC power flow does not test voltages or reactive power."
        else:
            yield "No limit is violated."
