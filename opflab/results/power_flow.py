"""`PowerFlow`: the result of a power flow."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from opflab.network.grid import Grid
from opflab.physics.arrays import Arrays
from opflab.physics.check import costs
from opflab.physics.levels import Physics
from opflab.physics.newton import Flow
from opflab.results.check import check
from opflab.results.display import Paragraph
from opflab.results.network_state import NetworkState
from opflab.results.state_tables import StateTables, state_of


class PowerFlow(StateTables):
    """The tables of a `Result`, without prices. `check` lists the limits that are broken.

    `iterations` has the largest mismatch before each Newton step, and `vm_pu_history` and `va_deg_history` the
    voltages.
    """

    formulation = "power_flow"

    def __init__(self, grid: Grid, arrays: Arrays, flow: Flow, physics: Physics, line_limit: str) -> None:
        super().__init__(
            NetworkState(grid, arrays, flow.point, physics, line_limit, costs(arrays, flow.point, physics).total)
        )
        self.check = check(arrays, flow.point, physics, line_limit)
        buses, steps = list(grid.buses), pd.RangeIndex(len(flow.iterations), name="iteration")
        rows = [(step.mismatch_mva, buses[step.worst_bus]) for step in flow.iterations]
        self.iterations = pd.DataFrame(rows, steps, ["mismatch_mva", "worst_bus"])
        self.vm_pu_history = pd.DataFrame([step.vm_pu for step in flow.iterations], steps, buses)
        self.va_deg_history = pd.DataFrame([np.degrees(step.va_rad) for step in flow.iterations], steps, buses)
        kinds = np.where(flow.is_slack, "slack", np.where(flow.holds_voltage, "PV", "PQ"))
        self.buses["kind"] = pd.Series(kinds, buses, dtype=object)

    def summary(self) -> Iterator[Paragraph]:
        state = state_of(self)
        how = f"power flow, in {len(self.iterations) - 1} Newton steps" if len(self.iterations) else "DC power flow"
        yield f"{state.grid.network.name}: {how}"
        if figures := " ".join(state.where_power_goes()):
            yield figures
        if self.check:
            is_dc = state.physics == Physics.DC
            yield "No limit is violated." + " A DC power flow does not test voltages or reactive power." * is_dc
        else:
            yield from ["Limits that are violated:", *list(self.check.paragraphs())[1:]]
