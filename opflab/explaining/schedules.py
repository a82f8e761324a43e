"""The reasons for a schedule's prices: what the other periods add to each offer."""

from collections.abc import Iterator

import numpy as np

from opflab import markets
from opflab.errors import amount, per_mwh
from opflab.markets.margins import marginal_offers
from opflab.network.elements import Label
from opflab.network.timestamps import shown
from opflab.results.optimal_state import OptimalState
from opflab.results.result import Result, optimal_state
from opflab.results.schedules.schedule import Schedule, arrays_of_schedule, parts_of

MAX_DEVICES = 3


def overview(plan: Schedule) -> Iterator[str]:
    task, numbers = parts_of(plan)
    horizon, currency = task.horizon, task.horizon.network.currency
    if not numbers.has_prices:
        yield "The objective is not the network's cost, so there are no prices to explain."
        return
    prices, unit = numbers.column("buses", "price"), per_mwh(currency)
    low, high = (
        f"{amount(pick(prices))} in period {shown(horizon.labels[n])}"
        for pick, n in zip((np.nanmin, np.nanmax), extremes(plan), strict=True)
    )
    yield f"The prices (LMPs, {unit}) run from {low} to {high}."
    for s in list(horizon.storage)[:MAX_DEVICES]:
        column = numbers.places["storage"][s]
        values, power = (numbers.column("storage", name)[:, column] for name in ("energy_value", "p_mw"))
        charged, given = (horizon.lengths @ np.maximum(sign * power, 0) for sign in (-1, 1))
        worth = " to ".join(dict.fromkeys(amount(round(value, 4)) for value in (values.min(), values.max())))
        moves = f"Storage {s} takes in {amount(charged, 'MWh')} and gives back {amount(given, 'MWh')}."
        yield f"{moves} The value of its stored energy is {worth} {unit}."
    if plan.co2_price > 0:
        price = amount(plan.co2_price, currency)
        yield f"The CO2 cap is binding. One more tonne would save {price}, and that CO2 price is part of each offer."
    elif task.co2_cap_t is not None:
        yield f"The CO2 cap is not binding: the generators emit {amount(plan.co2_t, 't')}."
    if numbers.reserve_price.max() > 1e-6:
        n = int(numbers.reserve_price.round(6).argmax())
        price = amount(numbers.reserve_price[n], currency)
        yield f"Reserve is most expensive in period {shown(horizon.labels[n])}, at {price} per MW for an hour."
    yield from markets.settle(plan).sentences()


def extremes(plan: Schedule) -> tuple[int, int]:
    """The positions of the periods with the lowest and the highest price. Rounding does not choose among equals."""
    prices = arrays_of_schedule(plan).column("buses", "price").round(4)
    low, high = (int(pick(prices)) // prices.shape[1] for pick in (np.nanargmin, np.nanargmax))
    return low, high


def linked_offers(result: Result) -> Iterator[str]:
    """For each device that sets a price and is tied to other periods: why that price is not its own offer."""
    state = optimal_state(result)
    unit = per_mwh(state.grid.network.currency)
    linked = [offer for offer in marginal_offers(result) if (offer.table, offer.label) in state.link_costs]
    for offer in linked[:MAX_DEVICES]:
        link_costs = state.link_costs[offer.table, offer.label]
        own_cost = offer.cost - sum(link_costs.values())
        parts = []
        if offer.table != "storage" or abs(own_cost) > 1e-6:
            parts.append(f"its own {'cost' if offer.table == 'storage' else 'offer'} is {amount(round(own_cost, 6))}")
        for cause, link_cost in sorted(link_costs.items()):
            parts.append(_link_cost_in_words(state, offer.label, cause, link_cost, offer.p_mw))
        yield f"For {offer.kind} {offer.label}, one more MWh counts as {amount(offer.cost, unit)}: {'; '.join(parts)}."


def _link_cost_in_words(state: OptimalState, label: Label, cause: str, link_cost: float, p_mw: float) -> str:
    change = f"{'adds' if link_cost > 0 else 'takes off'} {amount(abs(link_cost))}"
    if cause == "storage":
        store = state.grid.storage[label]
        share = 1 / store.discharge_efficiency if p_mw > 0 else store.charge_efficiency
        energy, worth = amount(share, "MWh"), f"is worth {amount(link_cost / share)} in another period"
        if p_mw > 0:
            return f"it takes {energy} out of store, where a MWh {worth}"
        return f"it then stores {energy} less, and a stored MWh {worth}"
    if cause == "co2":
        rate = state.grid.generators[label].co2_t_per_mwh
        return f"the CO2 price of {amount(link_cost / rate)} on its {amount(rate, 't')} {change}"
    if cause == "ramp":
        effect = "must then give more in a period next to this one, where that loses money"
        effect = effect if link_cost > 0 else "can then give more in a period next to this one, where that saves money"
        return f"its ramp limit {change}, since it {effect}"
    return f"{'the reserve that it gives up' if cause == 'reserve' else 'a constraint of your own'} {change}"
