"""Recognises a mistake by undoing it in the data.

Code that uses x where it needs 1/x is right on a network whose reactances have been inverted, however it is written.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from opflab.network.tables import Network

Change = Callable[[Network], dict[str, Any]]  # new columns, as "table.column"
LOADS, UNITS = ("loads.p_mw", "loads.q_mvar"), ("generators.p_min_mw", "generators.p_max_mw")
Q_UNITS, RATING = ("generators.q_min_mvar", "generators.q_max_mvar"), ("branches.rating_mva",)
IMPEDANCE, VOLTAGES = ("branches.r_pu", "branches.x_pu"), ("buses.vm_min_pu", "buses.vm_max_pu")
SHIFT, ANGLES = ("branches.shift_deg",), ("branches.angle_min_deg", "branches.angle_max_deg")


class Disguise(NamedTuple):
    mistake: str
    question: str
    changes: list[Change]


def _column(net: Network, name: str) -> Any:
    table, column = name.split(".")
    return getattr(net, table)[column]


def _each(names: tuple[str, ...], function: Callable[[Any, float], Any]) -> Change:
    return lambda net: {name: function(_column(net, name), net.base_mva) for name in names}


def _inverted_impedance(net: Network) -> dict[str, Any]:
    y = 1 / (net.branches["r_pu"] + 1j * net.branches["x_pu"]).to_numpy()
    return dict(zip(IMPEDANCE, (y.real, y.imag), strict=True))


def _swapped_prices(net: Network) -> dict[str, Any]:
    pccs = net.grid_connections
    return {"grid_connections.buy_per_mwh": pccs["sell_per_mwh"], "grid_connections.sell_per_mwh": pccs["buy_per_mwh"]}


def _separate_inverses(net: Network) -> dict[str, Any]:
    r, x = net.branches["r_pu"], net.branches["x_pu"]
    return dict(zip(IMPEDANCE, ((r**2 + x**2) / r.where(r > 0, np.inf), (r**2 + x**2) / x), strict=True))


def _flows_in_per_unit(net: Network) -> dict[str, Any]:
    """They are compared with the ratings in per unit, and go into a balance in MW."""
    return _each(IMPEDANCE, lambda c, base: c / base)(net) | _each(RATING, lambda c, base: c * base)(net)


def _on_base(base: float) -> Change:
    """The same network, in per unit of another base."""
    return lambda net: {"base_mva": base} | {name: _column(net, name) * base / net.base_mva for name in IMPEDANCE}


def _merged_loads(keep: str) -> Change:
    """The first or the last load at each bus takes the power of them all."""

    def merge(net: Network) -> dict[str, Any]:
        sums = net.loads.groupby("bus")[["p_mw", "q_mvar"]].transform("sum")
        return {f"loads.{column}": sums[column] * ~net.loads["bus"].duplicated(keep) for column in sums}

    return merge


GROUPS = (LOADS, LOADS[:1], LOADS[1:], RATING, IMPEDANCE, UNITS, UNITS + Q_UNITS, LOADS + RATING, LOADS + IMPEDANCE)
DISGUISES = (
    Disguise(
        "load left out",
        "A bus may have several loads. Are they added up?",
        [_merged_loads("first"), _merged_loads("last")],
    ),
    Disguise("PCC prices swapped", "Are the PCC's buying and selling prices swapped?", [_swapped_prices]),
    Disguise(
        "flipped sign in the balance",
        "Does the load have the right sign in the balance?",
        [_each(names, lambda c, base: -c) for names in GROUPS[:3]],
    ),
    Disguise(
        "x for 1/x",
        "Does it use a line's x, where it needs 1/x?",
        [_each(IMPEDANCE[1:], lambda c, base: 1 / c), _inverted_impedance],
    ),
    Disguise(
        "degrees for radians",
        "The tables give angles in degrees: are they turned into radians?",
        [_each(names, lambda c, base: np.radians(c)) for names in (SHIFT + ANGLES, SHIFT, ANGLES)],
    ),
    Disguise(
        "sign of the phase shift", "Does the phase shift have the right sign?", [_each(SHIFT, lambda c, base: -c)]
    ),
    Disguise(
        "wrong sign of B",
        "Does B have the right sign? In G + jB = 1/(r + jx) it is negative, and Y has the opposite off its diagonal.",
        [_each(names, lambda c, base: -c) for names in (IMPEDANCE[1:], IMPEDANCE)],
    ),
    Disguise(
        "limit not squared",
        "Is a square compared with a limit that is not squared?",
        [
            *(_each(names, lambda c, base: c**2) for names in (RATING, VOLTAGES, RATING + VOLTAGES)),
            _each(RATING, lambda c, base: c**2 / base),
        ],
    ),
    Disguise(
        "per unit mixed with MW",
        "Is per unit mixed with MW? Impedances are per unit on net.base_mva, and the powers in the tables are in MW.",
        [_each(names, scale) for names in GROUPS for scale in (lambda c, base: c * base, lambda c, base: c / base)]
        + [_flows_in_per_unit],
    ),
    Disguise(
        "typed base",
        "Is the base power typed in as a number? It differs between networks: use net.base_mva.",
        [_on_base(100), _on_base(0.1)],
    ),
    Disguise(
        "G and B from r and x alone",
        "G and B are not 1/r and -1/x. They are the parts of 1/(r + jx).",
        [_separate_inverses],
    ),
    Disguise(
        "angle limit with the shift",
        "Is the angle limit on θi - θj alone, without the phase shift?",
        [lambda net: {name: _column(net, name) - net.branches["shift_deg"] for name in ANGLES}],
    ),
)


def disguised(net: Network, change: Change) -> Network:
    net = net.copy()
    for name, values in change(net.copy()).items():
        table, _, column = name.partition(".")
        if column:
            getattr(net, table)[column] = values
        else:
            setattr(net, name, values)
    return net


def fitting(networks: list[Network], is_right: Callable[[int, Network], bool]) -> Iterator[Disguise]:
    """Those under which the answer is right for every network. `is_right` gets each one's position and its disguise."""
    for disguise in (disguise for disguise in DISGUISES if disguise.mistake != "wrong sign of B"):
        for change in disguise.changes:
            if all(is_right(n, disguised(net, change)) for n, net in enumerate(networks)):
                yield disguise
                break
