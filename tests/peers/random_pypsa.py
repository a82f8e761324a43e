"""Seeded random networks, built with PyPSA's own functions."""

import numpy as np
import pandas as pd
import pypsa

COUNT = 8  # of snapshots


def for_power_flow(seed):
    rng = np.random.default_rng(seed)
    between = rng.uniform
    n = pypsa.Network()
    n.add("Bus", list("abcd"), v_nom=110, v_mag_pu_set=between(1, 1.03, 4))
    n.add("Bus", ["1", "NA"], v_nom=20)
    for start, end in ("ab", "bc", "cd", "da"):
        data = {"r": between(1, 3), "x": between(5, 12), "b": between(0, 2e-4), "g": between(0, 1e-5)}
        n.add("Line", start + end, bus0=start, bus1=end, s_nom=100, **data)
    n.add("Line", "typed", bus0="a", bus1="c", type="149-AL1/24-ST1A 110.0", length=between(10, 30), num_parallel=2)
    n.add("Line", "cable", bus0="1", bus1="NA", r=0.5, x=0.4, s_nom=20)
    for name, start, end in (("first", "b", "1"), ("second", "d", "NA")):
        data = {"r": 0.004, "x": 0.12, "g": 0.002, "b": -0.03, "model": rng.choice(["t", "pi"])}
        taps = {"tap_ratio": between(0.96, 1.04), "tap_side": int(rng.integers(2)), "phase_shift": between(-3, 3)}
        n.add("Transformer", name, bus0=start, bus1=end, s_nom=40, **data, **taps)
    n.add("Transformer", "typed", bus0="c", bus1="1", type="25 MVA 110/20 kV", tap_position=int(rng.integers(-2, 3)))
    n.transformers.loc["typed", "num_parallel"] = 2
    n.add("Generator", "small", bus="c", p_nom=30, p_set=10, control=rng.choice(["PV", "PQ"]), q_set=2)
    n.add("Generator", "large", bus="a", p_nom=300, p_set=0, control="Slack" if seed % 2 else "PV")
    n.add("Generator", "pump", bus="b", p_nom=30, p_set=4, q_set=1, sign=-1)
    n.add("Load", ["town", "works", "village"], bus=["d", "d", "NA"], p_set=between(5, 20, 3), q_set=between(0, 5, 3))
    n.add("Load", "roofs", bus="1", p_set=3000, sign=0.001)
    n.add("StorageUnit", "battery", bus="1", p_nom=5, p_set=between(-3, 3), q_set=0.5)
    n.add("Link", "link", bus0="a", bus1="d", p_nom=20, p_set=8, efficiency=0.95)
    n.add("ShuntImpedance", "capacitor", bus="b", b=4e-4, g=1e-5)
    return n


def for_schedule(seed, *, commitment=False, extendable=False):
    """A congested mesh and an island, with storage of both kinds, links, ramps and emissions. It is always feasible."""
    rng = np.random.default_rng(seed)
    between = rng.uniform
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=COUNT, freq="h") if seed % 2 else range(COUNT))
    if seed % 4 == 1:
        n.snapshot_weightings.loc[:, :] = 3.0
    elif seed % 4 == 2 and not commitment:
        n.snapshot_weightings = pd.Series(between(0.5, 4, COUNT), n.snapshots)
    elif seed % 4 == 3:
        n.snapshot_weightings[["objective", "generators"]] = between(1, 5, (COUNT, 2))

    def series(low, high):
        return pd.Series(between(low, high, COUNT), n.snapshots)

    n.add("Carrier", ["coal", "gas", "wind"], co2_emissions=[0.34, 0.2, 0])
    n.add("Bus", list("abcde"), v_nom=[220, 220, 220, 110, 1], x=between(5, 15, 5), y=between(47, 55, 5))
    for start, end in ("ab", "bc", "ca"):
        usable = series(0.6, 1) if start == "b" else 0.8
        n.add("Line", start + end, bus0=start, bus1=end, x=between(10, 40), r=2, s_nom=between(40, 90), s_max_pu=usable)
    for name, start in (("first", "a"), ("second", "c")):
        n.add(
            "Transformer", name, bus0=start, bus1="d", x=0.1, s_nom=50, tap_ratio=between(0.95, 1.05), tap_side=seed % 2
        )
    n.add("Link", "out", bus0="a", bus1="e", p_nom=30, efficiency=series(0.9, 1), marginal_cost=between(0, 3))
    n.add("Link", "both ways", bus0="e", bus1="b", p_nom=15, p_min_pu=-1, p_max_pu=series(0.5, 1), marginal_cost=0.5)
    for bus in "abcde":
        n.add("Load", f"load {bus}", bus=bus, p_set=series(20, 70))
        n.add(
            "Generator",
            f"peaker {bus}",
            bus=bus,
            p_nom=150,
            marginal_cost=between(90, 120),
            carrier="gas",
            efficiency=0.35,
        )
    n.add(
        "Generator",
        "coal",
        bus="a",
        p_nom=160,
        marginal_cost=series(20, 30),
        carrier="coal",
        efficiency=series(0.35, 0.45),
    )
    n.add("Generator", "gas", bus="c", p_nom=100, marginal_cost=45, carrier="gas", efficiency=0.55)
    n.generators.loc[["coal", "gas"], ["ramp_limit_up", "ramp_limit_down"]] = between(0.1, 0.4, (2, 2))
    n.generators.loc["gas", "p_init"] = 30
    n.add("Generator", "wind", bus="b", p_nom=60, p_max_pu=series(0, 1), carrier="wind", marginal_cost=0.1)
    n.add("Generator", "electrolyser", bus="d", p_nom=20, sign=-1, marginal_cost=-between(30, 100), ramp_limit_up=0.3)
    n.add("Generator", "in kW", bus="e", p_nom=8000, sign=0.001, marginal_cost=0.06)
    n.add(
        "Generator", "contract", bus="c", p_nom=20, p_set=series(0, 10).mask(rng.random(COUNT) < 0.5), marginal_cost=70
    )
    n.add("Link", "retired", bus0="a", bus1="b", p_nom=500, active=False)

    battery = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "standing_loss": 0.01, "marginal_cost": 1}
    n.add(
        "StorageUnit", "battery", bus="d", p_nom=20, max_hours=3, p_min_pu=-0.5, state_of_charge_initial=60, **battery
    )
    n.add("StorageUnit", "pumped", bus="b", p_nom=15, max_hours=6, cyclic_state_of_charge=True, **battery)
    hydro = {"p_min_pu": 0, "efficiency_store": 0, "efficiency_dispatch": 0.9, "inflow": series(0, 25)}
    n.add("StorageUnit", "reservoir", bus="e", p_nom=12, max_hours=2, **hydro)
    n.storage_units_t.state_of_charge_set["battery"] = [np.nan] * (COUNT - 1) + [20]
    levels = {"e_min_pu": series(0, 0.3), "e_max_pu": series(0.7, 1), "e_initial": 15, "e_cyclic": seed % 3 == 0}
    n.add("Store", "store", bus="c", e_nom=30, standing_loss=0.005, **levels)

    if commitment:
        for name in ("coal", "gas"):
            times = {"min_up_time": rng.integers(0, 5), "min_down_time": rng.integers(0, 4)}
            times |= [{"up_time_before": 2}, {"up_time_before": 0, "down_time_before": 1}][rng.integers(2)]
            costs = {
                "start_up_cost": between(0, 2000),
                "shut_down_cost": between(0, 300),
                "stand_by_cost": between(0, 2500),
            }
            ramps = {"ramp_limit_start_up": 0.5, "ramp_limit_shut_down": 0.6}
            for column, value in ({"committable": True, "p_min_pu": 0.3} | times | costs | ramps).items():
                n.generators.loc[name, column] = value
    if extendable:
        hours = n.snapshot_weightings.objective.sum()

        def extend(table, name, nominal, per_hour, **columns):
            for column, value in ({f"{nominal}_extendable": True, "capital_cost": per_hour * hours} | columns).items():
                table.loc[name, column] = value

        extend(n.generators, "wind", "p_nom", between(15, 45), p_nom=0 if seed % 2 else 60, p_nom_max=120)
        extend(n.generators, "peaker a", "p_nom", 3, p_nom_min=10)
        extend(n.generators, "coal", "p_nom", between(5, 40), fom_cost=2 * hours)
        extend(n.storage_units, "pumped", "p_nom", between(1, 10), p_nom=0)
        extend(n.stores, "store", "e_nom", between(0.5, 3), e_nom_min=20)
        extend(n.links, "out", "p_nom", between(5, 30), p_nom=0)
        extend(n.lines, "ab", "s_nom", between(2, 20), s_nom=0 if seed % 3 == 0 else 50, s_nom_max=200)
        extend(n.transformers, "first", "s_nom", between(2, 20), s_nom_min=50)
    return n
