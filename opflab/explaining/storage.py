"""What a store's minimum, inflow and outflow do to its schedule, and to the value of its energy."""

from collections.abc import Iterator

import numpy as np

from opflab.errors import amount, listing, per_mwh
from opflab.network.elements import Label
from opflab.network.timestamps import shown
from opflab.physics.check import TOLERANCE
from opflab.results.schedules.arrays import ScheduleArrays


class StoreHistory:
    """One store of a solved schedule. Each array has an entry for each period."""

    def __init__(self, numbers: ScheduleArrays, label: Label) -> None:
        self.label = label
        self.horizon = horizon = numbers.horizon
        place = numbers.places["storage"][label]
        course = numbers.course()
        share = course.storage_shares[place]
        self.p_mw = course.discharge_mw[:, place]
        self.energy_mwh = course.energy_mwh[:, place]
        self.spill_mw = course.spill_mw[:, place]
        self.energy_value = numbers.column("storage", "energy_value")[:, place]
        self.inflow_mw = horizon.column("storage", "inflow_mw")[:, place]
        self.outflow_mw = horizon.column("storage", "outflow_mw")[:, place]
        self.minimum_mwh = share * horizon.column("storage", "energy_min_mwh")[:, place]

        price_noise = 1e-5 * np.nanmax(abs(numbers.column("buses", "price")), initial=1)
        self.energy_value = np.where(abs(self.energy_value) > price_noise, self.energy_value, 0.0)
        noise = 10 * TOLERANCE * numbers.typical_mw.max()
        self.is_charging = self.p_mw < -noise
        self.is_spilling = self.spill_mw > noise
        self.is_at_minimum = (self.minimum_mwh > noise) & (self.energy_mwh < self.minimum_mwh + noise)

    def over_all_periods(self) -> Iterator[str]:
        hours = self.horizon.lengths
        if self.inflow_mw.any():
            spilled = "none of it"
            if self.is_spilling.any():
                spilled = f"{amount(hours @ self.spill_mw, 'MWh')}, in {self._periods(self.is_spilling)}"
            yield f"Its inflow brings {amount(hours @ self.inflow_mw, 'MWh')}, and it spills {spilled}."
        if self.outflow_mw.any():
            yield f"Its outflow uses {amount(hours @ self.outflow_mw, 'MWh')}, which no market pays for."
        if self.is_at_minimum.any():
            yield f"It is at its energy_min_mwh in {self._periods(self.is_at_minimum)}."

    def in_period(self, position: int) -> Iterator[str]:
        name = f"Storage {self.label}"
        value = self.energy_value[position]
        worth = amount(round(value, 4), per_mwh(self.horizon.network.currency))
        if self.is_spilling[position]:
            spilled = f"{amount(self.spill_mw[position], 'MW')} of its inflow of {amount(self.inflow_mw[position])}"
            if value < 0:
                yield f"{name} spills {spilled}. Room in the store is worth more than energy, whose value is {worth}."
            elif value == 0:
                yield f"{name} spills {spilled}, so one more MWh in store is worth nothing."
        if self.is_charging[position] and (later := self._next_outflow(position)) is not None:
            outflow = f"{amount(self.outflow_mw[later], 'MW')} in period {shown(self.horizon.labels[later])}"
            yield f"{name} charges {amount(-self.p_mw[position], 'MW')}, and must cover an outflow of {outflow}."
        if self.is_at_minimum[position]:
            minimum = f"its energy_min_mwh of {amount(self.minimum_mwh[position])}"
            yield f"{name} ends the period at {minimum}. The value of its stored energy is {worth}."

    def _next_outflow(self, position: int) -> int | None:
        """The position of the first period with an outflow, from this one on."""
        ahead = np.arange(position, len(self.horizon))
        is_cyclic = np.isnan(self.horizon.rows["storage"][self.label].initial_mwh)
        if is_cyclic:  # the first period follows the last
            ahead = np.r_[ahead, np.arange(position)]
        return next((int(later) for later in ahead if self.outflow_mw[later] > 0), None)

    def _periods(self, is_chosen: np.ndarray) -> str:
        labels = [shown(self.horizon.labels[n]) for n in np.flatnonzero(is_chosen)]
        return f"period {labels[0]}" if len(labels) == 1 else f"periods {listing(labels)}"
