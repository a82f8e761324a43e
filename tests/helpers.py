"""Cases, reference answers and random networks for the tests."""

import json
from pathlib import Path

import numpy as np

import opflab
from opflab.models.machinery.declaring import FORMULATIONS

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
RADIAL = ["distflow", "lindistflow", "reconfiguration"]
AC_MODELS = ["ac_branch_flow", "ac_bus_injection", "ac_polar"]


def case(name):
    """One of the tests' own cases, or else a bundled or standard one."""
    path = CASES / f"{name}.m"
    return opflab.load_case(path if path.exists() else name)


def references(*models):
    """MATPOWER 8.1's answers, and the bounds of a separate SOCP and SDP implementation."""
    files = sorted((ROOT / "tests" / "reference").glob("*.json"))
    return [answer for file in files for answer in json.loads(file.read_text()) if answer["model"] in models]


def random_network(seed, buses=6, *, quadratic=True, extras=True, radial=False):
    """A meshed grid that is congested and always feasible, since each bus has an expensive unit of its own.

    With `extras` it has a tap, a phase shifter, shunts, a PCC, a piecewise cost and flexible loads.
    """
    rng = np.random.default_rng(seed)
    net = opflab.Network(f"random_{seed}")
    for i in range(1, buses + 1):
        shunts = {"g_shunt_mw": rng.uniform(0, 1), "b_shunt_mvar": rng.uniform(-2, 4)} if extras else {}
        net.add_bus(i, vm_min_pu=0.95, vm_max_pu=1.05, is_reference=i == 1, **shunts)
        net.add_load(i, p_mw=rng.uniform(10, 60), q_mvar=rng.uniform(0, 15))
        net.add_generator(i, p_max_mw=90, q_min_mvar=-40, q_max_mvar=40, cost_per_mwh=rng.uniform(60, 90))
    for i in rng.choice(buses, 2, replace=False) + 1:
        curve = {"cost_per_mwh": rng.uniform(10, 30), "cost_per_mw2h": rng.uniform(0.01, 0.05) * quadratic}
        net.add_generator(i, p_max_mw=40 * buses, q_min_mvar=-60, q_max_mvar=60, cost_per_h=50, **curve)
    pairs = [(rng.integers(1, i), i) for i in range(2, buses + 1)]
    pairs += [] if radial else [rng.choice(buses, 2, replace=False) + 1 for _ in range(buses // 2)]
    for start, end in pairs:
        x = rng.uniform(0.05, 0.2)
        net.add_line(start, end, r_pu=x / 6, x_pu=x, b_pu=0.02, rating_mva=rng.uniform(25, 70))
    if extras:
        net.branches.loc[1, "tap"] = 1.02
        net.branches.loc[2, "shift_deg"] = 1.5
        net.branches.loc[3, ["angle_min_deg", "angle_max_deg"]] = -2.5, 2
        net.add_grid_connection(2, buy_per_mwh=55, sell_per_mwh=35, p_max_mw=15, q_min_mvar=-5, q_max_mvar=5)
        net.add_generator(3, p_max_mw=30, q_min_mvar=-9, q_max_mvar=9, cost_points=[(0, 0), (10, 200), (30, 1200)])
        net.add_load(buses, p_mw=20, q_mvar=4, bid_per_mwh=70, bid_slope_per_mw2h=2.0 * quadratic)
        net.add_load(buses - 1, p_mw=10, q_mvar=2, shed_cost_per_mwh=58)
    return net


def with_more_load(net, bus, p_mw, q_mvar=0.0):
    changed = net.copy()
    changed.add_load(bus, p_mw=p_mw, q_mvar=q_mvar)
    return changed


def network_for(formulation, seed, buses=6, **options):
    """A random network that this formulation accepts."""
    traits = FORMULATIONS[formulation].traits
    net = random_network(seed, buses, radial=formulation in RADIAL, **options)
    net.buses["zone"] = [1 + (i > buses / 2) for i in net.buses.index]
    if traits.with_candidates:
        net.add_line(1, 3, x_pu=0.1, rating_mva=50, build_cost_per_h=5)
        net.add_generator(2, p_max_mw=10, cost_per_mwh=1, build_cost_per_h=5)
    return net


def edit_builder(name, edits, copy_as=None, module=None):
    """As if this builder's file had been edited, or a copy of it in the same folder. It lasts for one test."""
    text = (ROOT / "opflab" / "models" / f"{name}.py").read_text(encoding="utf-8")
    for old, new in edits.items():
        assert old in text
        text = text.replace(old, new)
    if copy_as:
        text = text.replace(f'"{name}"', f'"{copy_as}"', 1).replace(', aliases=("ac",)', "")
    else:
        for key in (name, *FORMULATIONS[name].traits.aliases):
            del FORMULATIONS[key]
    exec(text, {"__name__": module or f"opflab.models.{copy_as or name}"})
