"""Common mistakes in using a network's data, each with the changes of the data that cancel it.

Code that uses x where it needs 1/x is right on a network whose reactances have been inverted, however it is written.
So an answer that becomes right under one of these changes has that mistake.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from opflab.network.tables import Network

NewData = dict[str, pd.Series | np.ndarray | float]  # under "table.column", or "base_mva"
DataChange = Callable[[Network], NewData]
Columns = tuple[str, ...]

P_LOAD = ("loads.p_mw",)
Q_LOAD = ("loads.q_mvar",)
LOADS = P_LOAD + Q_LOAD
P_LIMITS = ("generators.p_min_mw", "generators.p_max_mw")
Q_LIMITS = ("generators.q_min_mvar", "generators.q_max_mvar")
VOLTAGE_LIMITS = ("buses.vm_min_pu", "buses.vm_max_pu")
ANGLE_LIMITS = ("branches.angle_min_deg", "branches.angle_max_deg")
RATING = ("branches.rating_mva",)
SHIFT = ("branches.shift_deg",)
REACTANCE = ("branches.x_pu",)
IMPEDANCE = ("branches.r_pu", "branches.x_pu")
# The groups of columns that a student may take to be in per unit where they are in MW, or the other way round.
UNIT_GROUPS = (
    LOADS,
    P_LOAD,
    Q_LOAD,
    RATING,
    IMPEDANCE,
    P_LIMITS,
    P_LIMITS + Q_LIMITS,
    LOADS + RATING,
    LOADS + IMPEDANCE,
)


class DataMistake(NamedTuple):
    name: str  # as in `Mark.mistake`
    question: str  # the feedback
    changes: list[DataChange]  # one for each form that the mistake may take
    is_for_ac_only: bool = False  # among models
    is_for_models_only: bool = False  # as against other functions of a network


def with_change(net: Network, change: DataChange) -> Network:
    """A changed copy of the network."""
    net = net.copy()
    for name, values in change(net.copy()).items():
        table, _, column = name.partition(".")
        if column:
            getattr(net, table)[column] = values
        else:
            setattr(net, name, values)
    return net


def _column(net: Network, name: str) -> pd.Series:
    table, column = name.split(".")
    return getattr(net, table)[column]


def _mapped(names: Columns, function: Callable[[pd.Series, float], pd.Series]) -> DataChange:
    """Replace each of these columns by `function(column, base_mva)`."""
    return lambda net: {name: function(_column(net, name), net.base_mva) for name in names}


def _negated(names: Columns) -> DataChange:
    return _mapped(names, lambda column, base: -column)


def _times_base(names: Columns) -> DataChange:
    return _mapped(names, lambda column, base: column * base)


def _over_base(names: Columns) -> DataChange:
    return _mapped(names, lambda column, base: column / base)


def _squared(names: Columns) -> DataChange:
    return _mapped(names, lambda column, base: column**2)


def _in_radians(names: Columns) -> DataChange:
    return _mapped(names, lambda column, base: np.radians(column))


def _inverted_impedance(net: Network) -> NewData:
    y = 1 / (net.branches["r_pu"] + 1j * net.branches["x_pu"]).to_numpy()
    return {"branches.r_pu": y.real, "branches.x_pu": y.imag}


def _swapped_prices(net: Network) -> NewData:
    pccs = net.grid_connections
    return {"grid_connections.buy_per_mwh": pccs["sell_per_mwh"], "grid_connections.sell_per_mwh": pccs["buy_per_mwh"]}


def _separate_inverses(net: Network) -> NewData:
    """An r and an x for which 1/r and -1/x are the true G and B."""
    r, x = net.branches["r_pu"], net.branches["x_pu"]
    z_squared = r**2 + x**2
    return {"branches.r_pu": z_squared / r.where(r > 0, np.inf), "branches.x_pu": z_squared / x}


def _flows_in_per_unit(net: Network) -> NewData:
    """For flows that are compared with the ratings in per unit, and go into a balance in MW."""
    return _over_base(IMPEDANCE)(net) | _times_base(RATING)(net)


def _angle_limits_less_shift(net: Network) -> NewData:
    return {name: _column(net, name) - net.branches["shift_deg"] for name in ANGLE_LIMITS}


def _on_base(base: float) -> DataChange:
    """The same network, in per unit of another base."""
    return lambda net: {"base_mva": base} | {name: _column(net, name) * base / net.base_mva for name in IMPEDANCE}


def _merged_loads(keep: Literal["first", "last"]) -> DataChange:
    """The first or the last load at each bus takes the power of them all."""

    def merge(net: Network) -> NewData:
        sums = net.loads.groupby("bus")[["p_mw", "q_mvar"]].transform("sum")
        is_kept = ~net.loads["bus"].duplicated(keep)
        return {f"loads.{column}": sums[column].where(is_kept, 0) for column in sums}

    return merge


DATA_MISTAKES = (
    DataMistake(
        "load left out",
        "A bus may have several loads. Are they added up?",
        [_merged_loads("first"), _merged_loads("last")],
    ),
    DataMistake("PCC prices swapped", "Are the PCC's buying and selling prices swapped?", [_swapped_prices]),
    DataMistake(
        "flipped sign in the balance",
        "Does the load have the right sign in the balance?",
        [_negated(LOADS), _negated(P_LOAD), _negated(Q_LOAD)],
    ),
    DataMistake(
        "x for 1/x",
        "Does it use a line's x, where it needs 1/x?",
        [_mapped(REACTANCE, lambda column, base: 1 / column), _inverted_impedance],
    ),
    DataMistake(
        "degrees for radians",
        "The tables give angles in degrees: are they turned into radians?",
        [_in_radians(SHIFT + ANGLE_LIMITS), _in_radians(SHIFT), _in_radians(ANGLE_LIMITS)],
    ),
    DataMistake("sign of the phase shift", "Does the phase shift have the right sign?", [_negated(SHIFT)]),
    DataMistake(
        "wrong sign of B",
        "Does B have the right sign? In G + jB = 1/(r + jx) it is negative, and Y has the opposite off its diagonal.",
        [_negated(REACTANCE), _negated(IMPEDANCE)],
        is_for_ac_only=True,
        is_for_models_only=True,
    ),
    DataMistake(
        "limit not squared",
        "Is a square compared with a limit that is not squared?",
        [
            _squared(RATING),
            _squared(VOLTAGE_LIMITS),
            _squared(RATING + VOLTAGE_LIMITS),
            _mapped(RATING, lambda column, base: column**2 / base),
        ],
        is_for_ac_only=True,
    ),
    DataMistake(
        "per unit mixed with MW",
        "Is per unit mixed with MW? Impedances are per unit on net.base_mva, and the powers in the tables are in MW.",
        [*(scale(names) for names in UNIT_GROUPS for scale in (_times_base, _over_base)), _flows_in_per_unit],
    ),
    DataMistake(
        "typed base",
        "Is the base power typed in as a number? It differs between networks: use net.base_mva.",
        [_on_base(100), _on_base(0.1)],
    ),
    DataMistake(
        "G and B from r and x alone",
        "G and B are not 1/r and -1/x. They are the parts of 1/(r + jx).",
        [_separate_inverses],
    ),
    DataMistake(
        "angle limit with the shift",
        "Is the angle limit on θi - θj alone, without the phase shift?",
        [_angle_limits_less_shift],
    ),
)
