"""Networks that are small enough to solve by hand. On 100 MVA, a line with x = 0.1 carries 1,000 MW per radian."""

from math import inf, sqrt

import pandas as pd

import opflab


def buses(count):
    """Buses 1 to count, with bus 1 as the reference."""
    net = opflab.Network("example")
    for i in range(1, count + 1):
        net.add_bus(i, is_reference=i == 1)
    return net


def feeder_by_hand(v_source, r, x, p_mw, q_mvar):
    """The voltage at a load behind one impedance, and the losses in MW: the high root of the two-bus equation."""
    p, q = p_mw / 100, q_mvar / 100
    half = v_source**2 / 2 - (r * p + x * q)
    v_squared = half + sqrt(half**2 - (r**2 + x**2) * (p**2 + q**2))
    return sqrt(v_squared), 100 * r * (p**2 + q**2) / v_squared


def words(thing):
    """What is printed, on one line."""
    return " ".join(str(thing).split())


def double_circuit(load_mw):
    net = buses(2)
    net.add_line(1, 2, x_pu=0.1, rating_mva=60.0)
    net.add_line(1, 2, x_pu=0.1, rating_mva=60.0)
    net.add_generator(1, p_max_mw=200, cost_per_mwh=10)
    net.add_generator(2, p_max_mw=200, cost_per_mwh=50)
    net.add_load(2, p_mw=load_mw)
    return net


def one_line(rating_mva=inf, **load):
    net = buses(2)
    net.add_line(1, 2, x_pu=0.1, rating_mva=rating_mva)
    net.add_generator(1, p_max_mw=200, cost_per_mwh=10)
    net.add_load(2, p_mw=100, **load)
    return net


def congested_pair():
    """60 MW at 10 fill the line, and bus 2 makes its other 40 MW at 50. So the prices are 10 and 50."""
    net = opflab.Network("example")
    net.add_bus(1, is_reference=True)
    net.add_bus(2)
    net.add_line(1, 2, x_pu=0.1, rating_mva=60)
    net.add_generator(1, p_max_mw=200, cost_per_mwh=10)
    net.add_generator(2, p_max_mw=200, cost_per_mwh=50)
    net.add_load(2, p_mw=100)
    return net


def town(loads, *units, **periods):
    """One bus whose load `town` is given by period. Each unit is a name, or a name and the columns that differ."""
    usual = {
        "base": {"cost_per_mwh": 10},
        "peak": {"cost_per_mwh": 50},
        "coal": {"cost_per_mwh": 10, "is_committable": True, "p_min_mw": 20},
    }
    net = buses(1)
    net.add_load(1, p_mw=loads[0], label="town")
    for name, columns in ((unit, {}) if isinstance(unit, str) else unit for unit in units):
        net.add_generator(1, label=name, **{"p_max_mw": 100} | usual.get(name, {}) | columns)
    net.periods = pd.DataFrame({"loads.town.p_mw": loads} | periods, index=range(1, len(loads) + 1))
    return net


def with_battery(net, **columns):
    net.add_storage(1, label="battery", **{"p_max_mw": 30, "energy_max_mwh": 100, "initial_mwh": 0} | columns)
    return net


def over_time(table, label, column="p_mw"):
    return table.xs(label, level=1)[column].tolist()
