"""Seeded random networks, built with pandapower's own functions."""

import numpy as np
import pandapower as pp


def for_power_flow(seed):
    """Three voltage levels, with every kind of element, and some of each out of service or behind an open switch."""
    rng = np.random.default_rng(seed)
    between, pick = rng.uniform, lambda items: items[rng.integers(len(items))]

    def mostly():
        return bool(rng.random() < 0.85)

    net = pp.create_empty_network(sn_mva=pick([1, 10, 100]), f_hz=pick([50, 60]))
    indices = iter(rng.permutation(40).tolist())
    high, medium, low = (
        [pp.create_bus(net, kv, index=next(indices)) for _ in range(n)] for kv, n in ((110, 5), (20, 6), (10, 2))
    )
    pp.create_ext_grid(net, high[0], vm_pu=between(1, 1.03), va_degree=between(-20, 20))
    if seed % 3 == 0:
        pp.create_ext_grid(net, high[4], vm_pu=1.01, va_degree=net.ext_grid.va_degree[0] - 1)

    for buses, length in ((high, 20), (medium, 2), (low, 1)):
        tree = [(pick(buses[:n]), buses[n]) for n in range(1, len(buses))]
        for start, end in [*tree, rng.choice(buses, 2, replace=False), rng.choice(buses, 2, replace=False)]:
            data = between(0.5, 1) * length, between(0.1, 0.2), between(0.1, 0.4), between(10, 300), 0.4
            line = pp.create_line_from_parameters(
                net, start, end, *data, g_us_per_km=pick([0, 2]), parallel=pick([1, 2])
            )
            pp.create_switch(net, pick([start, end]), line, "l", closed=mostly())
    net.line.loc[1, "in_service"] = mostly()

    def taps(sides):
        kind = pick(["Ratio", "Ratio", "Symmetrical", "Ideal", None])
        steps = {"tap_step_percent": between(0.5, 1.5), "tap_step_degree": pick([0, 0, 60, np.nan])}
        if kind == "Ideal":
            steps = pick([{"tap_step_percent": 1.0}, {"tap_step_degree": 0.5}])
        positions = {"tap_neutral": 1, "tap_min": -4, "tap_max": 6, "tap_pos": int(rng.integers(-2, 4))}
        return {"tap_side": pick(sides), "tap_changer_type": kind} | steps | positions

    shift = pick([0, 30, 150])
    for start, end in ((high[1], medium[0]), (high[2], medium[3])):
        data = 25, pick([110, 115]), pick([20, 21]), between(0.2, 0.5), between(10, 14), between(0, 30), between(0, 0.5)
        extras = {"shift_degree": shift, "parallel": pick([1, 2])} | taps(["hv", "lv"])
        if rng.random() < 0.3:
            extras |= {
                "tap2_side": "lv",
                "tap2_neutral": 0,
                "tap2_pos": 1,
                "tap2_step_percent": 1,
                "tap2_changer_type": "Ratio",
            }
        trafo = pp.create_transformer_from_parameters(net, start, end, *data, **extras)
        pp.create_switch(net, pick([start, end]), trafo, "t", closed=mostly())
    if seed % 2:
        net.trafo["leakage_resistance_ratio_hv"], net.trafo["leakage_reactance_ratio_hv"] = 0.3, 0.6

    changer, ends = taps(["hv", "mv", "lv"]), (high[3], medium[1], low[0])
    at_star_point = changer["tap_changer_type"] != "Ideal" and rng.random() < 0.5
    data = 112, 20, 10.5, 40, 25, 15, *between(10, 12, 3), *between(0.2, 0.4, 3), 30, 0.4, shift, pick([0, 150])
    pp.create_transformer3w_from_parameters(net, *ends, *data, tap_at_star_point=at_star_point, **changer)
    pp.create_switch(net, pick(ends), 0, "t3", closed=mostly())

    for n, z_ohm in enumerate((0, 0, 0.1)):
        medium.append(pp.create_bus(net, 20, index=next(indices), in_service=mostly()))
        pp.create_switch(net, medium[-1], medium[-2 - n], "b", closed=mostly(), z_ohm=z_ohm)
    pp.create_line_from_parameters(net, medium[2], medium[-2], 3, 0.1, 0.2, 250, 0.3)
    pp.create_impedance(net, high[1], high[4], 0.02, 0.1, 50, bf_pu=0.01, gf_pu=0.001, bt_pu=0.03, in_service=mostly())

    for bus in medium + low:
        pp.create_load(net, bus, between(0, 1.5), between(-0.2, 0.5), scaling=pick([1, 0.7]), in_service=mostly())
    anywhere = medium + low
    for _ in range(2):
        pp.create_load(net, pick(anywhere), between(0, 1), 0.1)
        pp.create_sgen(net, pick(anywhere), between(0, 2), between(-0.3, 0.3), scaling=0.9, in_service=mostly())
        pp.create_storage(net, pick(anywhere), between(-1, 1), 4, between(-0.1, 0.1), scaling=0.8, in_service=mostly())
        pp.create_shunt(
            net, pick(medium), between(-1, 1), 0.01, pick([20, 21]), step=2, max_step=3, in_service=mostly()
        )
    pp.create_gen(net, high[2], 8, vm_pu=1.01, scaling=0.5, in_service=mostly())
    pp.create_motor(net, pick(anywhere), 0.4, 0.85, efficiency_percent=92, loading_percent=80, scaling=0.9)
    pp.create_asymmetric_load(net, pick(anywhere), 0.1, 0.2, 0.3, 0.01, 0.02, 0.05, scaling=0.8)
    pp.create_asymmetric_sgen(net, pick(anywhere), 0.3, 0.1, 0, 0.01, 0, 0.05, in_service=mostly())
    pp.create_ward(net, pick(medium), 0.3, 0.1, 0.2, -0.3, in_service=mostly())
    pp.create_xward(net, pick(medium[:6]), 0.3, 0.1, 0.2, 0.1, 1, 20, 1.01, in_service=mostly())
    return net


def for_opf(seed):
    """A congested mesh with offers of every kind. It has no iron losses or tap ranges, where the two tools differ."""
    rng = np.random.default_rng(seed)
    between = rng.uniform
    net = pp.create_empty_network(sn_mva=100)
    buses = [pp.create_bus(net, 110, min_vm_pu=0.94, max_vm_pu=1.06) for _ in range(5)]
    low = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    for start, end in ((0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)):
        rating = {"df": between(0.7, 1), "max_loading_percent": between(70, 100), "parallel": int(rng.integers(1, 3))}
        pp.create_line_from_parameters(net, start, end, between(10, 30), 0.06, 0.4, 10, between(0.15, 0.3), **rating)
    pp.create_transformer_from_parameters(net, 2, low, 20, 110, 20.5, 0.3, 11, 0, 0, df=0.9, max_loading_percent=80)

    def limits(least, most, reactive):
        return {"min_p_mw": least, "max_p_mw": most, "min_q_mvar": -reactive, "max_q_mvar": reactive}

    offers = [("ext_grid", pp.create_ext_grid(net, 0, 1.02, controllable=seed % 3 == 0, **limits(-50, 200, 100)), 20)]
    for bus in buses[1:]:
        pp.create_load(net, bus, between(15, 35), between(0, 8), scaling=between(0.9, 1.1))
        offers.append(("gen", pp.create_gen(net, bus, 10, controllable=True, **limits(2, 50, 30)), between(30, 70)))
    pp.create_load(net, low, 6, 1)
    pp.create_sgen(net, 3, 4, 1, scaling=0.5)
    pp.create_ward(net, 4, 2, 1, 1, 0.5)
    offers.append(("sgen", pp.create_sgen(net, low, 5, controllable=True, **limits(0, 30, 4)), 5))
    offers.append(("load", pp.create_load(net, 1, 6, 1, controllable=True, **limits(3, 15, 2)), -between(20, 60)))

    for table, index, price in offers:
        if seed % 2 and table in ("gen", "ext_grid"):
            least, most = net[table].loc[index, ["min_p_mw", "max_p_mw"]]
            pp.create_pwl_cost(net, index, table, [[least, 20, price], [20, most, price + between(1, 20)]])
        elif seed % 2:
            pp.create_poly_cost(net, index, table, price)
        else:
            curvature = between(0, 0.1) * (-1 if table == "load" else 1)
            pp.create_poly_cost(net, index, table, price, cp0_eur=between(0, 50), cp2_eur_per_mw2=curvature)
    return net
