"""Bidding zones: which buses they have, what they may exchange, and how a market sees the lines."""

from collections import defaultdict
from collections.abc import Mapping
from math import inf
from numbers import Real
from typing import TypeVar

import numpy as np

from opflab.errors import CaseError, listing
from opflab.network import cells
from opflab.network.elements import Label
from opflab.network.grid import Grid
from opflab.physics.transfers import Transfers

Border = tuple[Label, Label]
_Key = TypeVar("_Key")


def zones_of(grid: Grid) -> dict[Label, list[Label]]:
    """The buses of each zone."""
    given, zones = grid.network.buses.get("zone", {}), defaultdict(list)
    if blank := [i for i in grid.buses if cells.is_blank(given.get(i))]:
        raise CaseError(f'{grid.network.name}: there is no zone for bus {listing(blank)}. Fill in net.buses["zone"].')
    for i in grid.buses:
        try:
            zones[cells.read_label(given[i])].append(i)
        except ValueError as error:
            raise CaseError(f"{grid.network.name}: bus {i!r}: zone {error}") from None
    return dict(zones)


def transfer_limits(grid: Grid, ntc: Mapping[Border, float] | None) -> dict[Border, tuple[float, float]]:
    """For each border, the most that may go forwards and backwards. By default, the sum of its lines' ratings."""
    zones = zones_of(grid)
    zone_of = {i: zone for zone, buses in zones.items() for i in buses}
    given = _numbers("ntc", ntc, '{("north", "south"): 450}')
    for border in given:
        if not (isinstance(border, tuple) and len(border) == 2 and border[0] != border[1]):
            raise CaseError(f'ntc has the key {border!r}. A key is two zones, such as ("north", "south").')
        if unknown := [zone for zone in border if zone not in {*zones, *grid.network.buses["zone"]}]:
            known = listing(map(repr, zones))
            raise CaseError(f"{grid.network.name}: ntc names the zone {unknown[0]!r}, and the zones are {known}.")
    limits: dict[Border, tuple[float, float]] = {}
    for (a, b), most in given.items():
        if (b, a) not in limits and {a, b} <= zones.keys():
            limits[a, b] = most, given.get((b, a), most)
    ratings: dict[Border, float] = defaultdict(float)
    for line in grid.branches.values():
        a, b = zone_of[line.from_bus], zone_of[line.to_bus]
        if a != b and (a, b) not in limits and (b, a) not in limits:
            ratings[(b, a) if (b, a) in ratings else (a, b)] += line.rating_mva
    return limits | {border: (total, total) for border, total in ratings.items()}


def shift_keys(grid: Grid, gsk: Mapping[Label, float] | None) -> np.ndarray:
    """Buses by zones: the share of a change in the zone's net position that each bus is taken to supply."""
    zones, given = zones_of(grid), _numbers("gsk", gsk, "{1: 0.5, 2: 0.5}")
    if unknown := [repr(i) for i in given if i not in grid.network.buses.index]:
        raise CaseError(f"{grid.network.name}: gsk names bus {listing(unknown)}, and there is no such bus.")
    keys = np.zeros((len(grid.buses), len(zones)))
    for n, (zone, buses) in enumerate(zones.items()):
        if len({grid.root_of[i] for i in buses}) > 1:
            raise CaseError(f"{grid.network.name}: zone {zone!r} lies in several islands. Give each its own zone.")
        weights = [given.get(i, 0.0) for i in buses] if given.keys() & buses else _by_capacity(grid, buses)
        if not 0 < sum(weights) < inf:
            raise CaseError(f"{grid.network.name}: the shares of gsk in zone {zone!r} add up to {sum(weights):g}.")
        keys[[grid.position[i] for i in buses], n] = np.array(weights) / sum(weights)
    return keys


def zonal_factors(grid: Grid, gsk: Mapping[Label, float] | None) -> np.ndarray:
    """Branches by zones: the PTDFs, averaged over each zone with its shift keys."""
    factors = Transfers(grid).flows(shift_keys(grid, gsk))
    return np.where(abs(factors) < 1e-12, 0.0, factors)


def _by_capacity(grid: Grid, buses: list[Label]) -> list[float]:
    """A zone that generates nothing follows its loads."""
    capacity = [
        sum(max(grid.generators[g].p_max_mw, 0) for g in grid.generators_at[i])
        + sum(grid.grid_connections[c].p_max_mw for c in grid.grid_connections_at[i])
        for i in buses
    ]
    loads = [sum(abs(grid.loads[d].p_mw) for d in grid.loads_at[i]) for i in buses]
    unlimited = [float(size == inf) for size in capacity]
    return next(weights for weights in (unlimited, capacity, loads, [1.0] * len(buses)) if any(weights))


def _numbers(option: str, given: Mapping[_Key, float] | None, example: str) -> dict[_Key, float]:
    if given is None:
        return {}
    if not (isinstance(given, Mapping) or hasattr(given, "to_dict")):
        raise CaseError(f"{option} is {given!r}, and must be a dictionary, such as {example}")
    for key, number in (found := dict(given.items())).items():
        if not (isinstance(number, Real) and float(number) >= 0):
            raise CaseError(f"{option} has {number!r} for {key!r}, and needs a number of 0 or more")
    return {key: float(number) for key, number in found.items()}
