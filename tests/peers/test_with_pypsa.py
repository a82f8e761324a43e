"""opflab against PyPSA's `optimize` and `pf`, in both directions."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import random_network
from pytest import approx

import opflab

pypsa = pytest.importorskip("pypsa")
random_pypsa = pytest.importorskip("random_pypsa")
SIZING = {"formulation": "planning", "decisions": "continuous"}


def optimum(n):
    """Less the cost of what stands already, as `n.objective` has it by default."""
    status = n.optimize(log_to_console=False, include_objective_constant=True, solver_options={"mip_rel_gap": 1e-8})
    assert status == ("ok", "optimal")
    return n.objective


def their_voltages(n, **options):
    assert n.pf(x_tol=1e-9, **options)["converged"].all(axis=None)
    return (n.buses_t.v_mag_pu * np.exp(1j * n.buses_t.v_ang))[n.buses.index].to_numpy().ravel()


def our_voltages(answer):
    return (answer.buses["vm_pu"] * np.exp(1j * np.radians(answer.buses["va_deg"]))).to_numpy()


def sample(name):
    """One of PyPSA's own networks. `.ci/peers` gets them from its source."""
    if "PYPSA_SAMPLES" not in os.environ:
        pytest.skip("PYPSA_SAMPLES does not name the folder examples/networks of PyPSA's source")
    return Path(os.environ["PYPSA_SAMPLES"], name, f"{name}.nc")


@pytest.mark.parametrize(("name", "options"), [("ac-dc-meshed", SIZING), ("storage-hvdc", SIZING), ("scigrid-de", {})])
def test_a_sample_has_pypsas_optimum_both_ways(name, options):
    n = pypsa.Network(sample(name))
    is_sized = n.storage_units.p_nom_extendable  # their set levels are left out: see the next test
    n.storage_units_t.state_of_charge_set.drop(columns=is_sized.index[is_sized], errors="ignore", inplace=True)
    net, caps = opflab.load_case(n), n.global_constraints["constant"].tolist()
    plan, back = opflab.schedule(net, co2_cap_t=min(caps, default=None), **options), opflab.to_pypsa(net)
    for cap in caps:
        back.add("GlobalConstraint", "limit", sense="<=", constant=cap)
    assert plan.check.passed and [plan.cost, optimum(back)] == approx([optimum(n)] * 2, rel=1e-7)


def test_what_a_sample_has_and_opflab_lacks_is_named():
    assert "its state_of_charge_set is left out" in opflab.load_case(sample("storage-hvdc")).warnings[0]
    for name, cause in (("model-energy", "'hydrogen'"), ("stochastic-network", "has scenarios")):
        with pytest.raises(opflab.CaseError, match=cause):
            opflab.load_case(sample(name))


@pytest.mark.parametrize("seed", range(8))
def test_a_random_network_has_pypsas_voltages_both_ways(seed):
    n = random_pypsa.for_power_flow(seed)
    flow, expected = opflab.power_flow(opflab.load_case(n)), their_voltages(n)
    assert our_voltages(flow) == approx(expected, abs=1e-7)
    assert their_voltages(opflab.to_pypsa(flow)) == approx(expected, abs=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_a_schedule_has_pypsas_optimum(seed):
    n = random_pypsa.for_schedule(seed)
    plan = opflab.schedule(opflab.load_case(n, labels="names"))
    assert plan.check.passed and plan.cost == approx(optimum(n), rel=1e-7)
    if seed % 4 != 3:  # where the weights differ, so do the prices, as the warning says
        prices = plan.buses["price"].unstack()[n.buses.index]
        assert prices.to_numpy() == approx(n.buses_t.marginal_price[n.buses.index].to_numpy(), abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_unit_commitment_has_pypsas_optimum(seed):
    n = random_pypsa.for_schedule(seed, commitment=True)
    plan = opflab.schedule(opflab.load_case(n), mip_gap=1e-8)
    assert plan.check.passed and plan.cost == approx(optimum(n), rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
def test_planning_has_pypsas_optimum_for_extendable_sizes(seed):
    n = random_pypsa.for_schedule(seed, extendable=True)
    plan = opflab.schedule(opflab.load_case(n, labels="names"), **SIZING)
    assert plan.check.passed and plan.cost == approx(optimum(n), rel=1e-7)
    sizes = plan.to_network().generators["p_max_mw"]
    assert sizes["coal"] == approx(n.generators.p_nom_opt["coal"], abs=1e-4)


def test_other_formulations_keep_the_present_sizes():
    n = random_pypsa.for_schedule(0, extendable=True)
    net = opflab.load_case(n)
    for table, nominal in (
        ("generators", "p"),
        ("storage_units", "p"),
        ("links", "p"),
        ("stores", "e"),
        ("lines", "s"),
        ("transformers", "s"),
    ):
        getattr(n, table)[f"{nominal}_nom_extendable"] = False
    assert opflab.schedule(net).cost == approx(optimum(n), rel=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_cap_in_the_warning_gives_pypsas_optimum_and_co2_price(seed):
    n = random_pypsa.for_schedule(seed)
    cap = 0.9 * opflab.schedule(opflab.load_case(n)).co2_t
    n.add("GlobalConstraint", "limit", sense="<=", constant=cap)
    net = opflab.load_case(n)
    plan = opflab.schedule(net, co2_cap_t=float(re.search(r"co2_cap_t=([\d.]+)", net.warnings[0])[1]))
    assert plan.cost == approx(optimum(n), rel=1e-7)
    assert plan.co2_price == approx(-n.global_constraints.mu["limit"], rel=1e-5) and plan.co2_price > 0


@pytest.mark.parametrize("is_solved", [False, True])
@pytest.mark.parametrize(
    "build",
    [lambda: random_pypsa.for_schedule(1, commitment=True), lambda: random_pypsa.for_schedule(2, extendable=True)],
)
def test_a_folder_and_a_netcdf_file_give_the_same_as_the_network_before_it_was_solved(build, is_solved, tmp_path):
    n = build()
    expected = opflab.load_case(n)
    if is_solved:
        optimum(n)
    n.export_to_csv_folder(tmp_path / "grid")
    n.export_to_netcdf(tmp_path / "grid.nc")
    for source in (n, tmp_path / "grid", tmp_path / "grid.nc"):
        net = opflab.load_case(source)
        for table in ("buses", "generators", "loads", "branches", "storage", "dc_lines", "periods"):
            pd.testing.assert_frame_equal(
                getattr(net, table), getattr(expected, table), check_freq=False, check_index_type=False
            )
        assert [one.splitlines()[1:] for one in net.warnings] == [one.splitlines()[1:] for one in expected.warnings]


def test_a_folder_with_standard_types_needs_no_impedances(tmp_path):
    n = random_pypsa.for_power_flow(1)
    n.export_to_csv_folder(tmp_path / "grid")
    assert our_voltages(opflab.power_flow(opflab.load_case(tmp_path / "grid"))) == approx(their_voltages(n), abs=1e-7)


def test_a_direct_current_grid_splits_its_flow_by_resistance():
    n = pypsa.Network()
    n.add("Bus", list("abc"), carrier="DC")
    n.add("Line", ["ab", "bc", "ac"], bus0=list("aba"), bus1=list("bcc"), r=[1, 2, 1], s_nom=[50, 50, 30])
    n.add("Generator", ["cheap", "expensive"], bus=["a", "c"], p_nom=100, marginal_cost=[10, 50])
    n.add("Load", "town", bus="c", p_set=60)
    assert opflab.solve(opflab.load_case(n)).cost == approx(optimum(n))


def test_investment_periods_keep_their_build_years():
    n = pypsa.Network()
    n.set_snapshots(pd.MultiIndex.from_product([[2020, 2030], [0, 1]]))
    n.investment_periods = [2020, 2030]
    n.add("Bus", "a")
    n.add("Generator", ["new", "old"], bus="a", p_nom=10, marginal_cost=[1, 5], build_year=[2025, 2000])
    n.add("Load", "town", bus="a", p_set=pd.Series([1.0, 2, 3, 4], n.snapshots))
    assert opflab.schedule(opflab.load_case(n)).cost == approx(optimum(n))


def test_an_overnight_cost_is_spread_over_its_lifetime():
    n = pypsa.Network()
    n.snapshot_weightings.loc[:, :] = 4380.0
    n.add("Bus", "a")
    n.add("Generator", "new", bus="a", p_nom_extendable=True, overnight_cost=1e6, discount_rate=0.07, lifetime=25)
    n.add("Load", "town", bus="a", p_set=10)
    assert opflab.schedule(opflab.load_case(n), **SIZING).cost == approx(optimum(n))


def test_every_input_that_is_not_its_default_is_used_or_named():
    """Each number that PyPSA takes is changed in turn. The network must then differ, or the warning must name it."""
    n = random_pypsa.for_schedule(1, commitment=True)
    before, silent = opflab.load_case(n), []
    # These count only beside another, in PyPSA too.
    conditional = {"phase_shift_min", "efficiency"}
    for table, name in (
        ("generators", "gas"),
        ("storage_units", "battery"),
        ("stores", "store"),
        ("links", "out"),
        ("lines", "ab"),
        ("transformers", "first"),
    ):
        component = n.components[table]
        inputs = component.defaults[component.defaults["status"].str.startswith("Input")].index
        for column in (column for column in component.static.select_dtypes(float) if column in inputs):
            if name in component.dynamic.get(column, ()) or column in conditional:
                continue
            usual = component.static.loc[name, column]
            component.static.loc[name, column] = 0.123
            try:
                net = opflab.load_case(n)
                is_same = all(
                    getattr(net, part).equals(getattr(before, part))
                    for part in ("generators", "storage", "dc_lines", "branches", "buses", "periods")
                )
                silent += [(table, column)] * (is_same and column not in "".join(net.warnings))
            except opflab.CaseError:
                pass
            component.static.loc[name, column] = usual
    assert silent == []


def with_periods(seed):
    """A network of our own with every kind of device, and nothing that PyPSA cannot hold."""
    rng = np.random.default_rng(seed)
    net = random_network(seed, quadratic=False, extras=False)
    net.generators["cost_per_h"] = 0.0
    net.generators["co2_t_per_mwh"] = rng.uniform(0, 1, len(net.generators)).round(1)
    net.generators.loc[7, ["ramp_up_mw_per_h", "ramp_down_mw_per_h", "initial_mw"]] = 10, 15, 40
    net.branches.loc[1, "tap"] = 1.03
    net.add_grid_connection(2, buy_per_mwh=55, sell_per_mwh=35, p_max_mw=15, export_max_mw=5, label="PCC")
    net.add_load(5, p_mw=20, bid_per_mwh=70)
    net.add_load(4, p_mw=10, shed_cost_per_mwh=58)
    losses = {"charge_efficiency": 0.9, "self_discharge_per_h": 0.02, "cost_per_mwh": 1}
    net.add_storage(3, p_max_mw=20, charge_max_mw=10, energy_max_mwh=50, initial_mwh=30, **losses)
    net.add_storage(6, p_max_mw=10, charge_max_mw=0, energy_max_mwh=20, inflow_mw=6)
    net.add_dc_line(1, 6, p_max_mw=20, loss_per_mw=0.03, loss_mw=0.2, cost_per_mwh=0.5)
    net.add_dc_line(5, 2, p_max_mw=10, p_min_mw=-4)
    changes = {"loads.p_mw.scale": rng.uniform(0.5, 1.1, 6), "grid_connections.PCC.buy_per_mwh": rng.uniform(40, 90, 6)}
    changes |= {"generators.8.p_max_mw": rng.uniform(50, 200, 6), "branches.2.rating_mva.scale": rng.uniform(0.7, 1, 6)}
    changes |= {"storage.1.in_service": [True, True, False, True, True, True]}
    net.periods = pd.DataFrame(changes | {"hours": [2.0] * 6 if seed % 2 else rng.uniform(0.5, 3, 6)})
    return net


@pytest.mark.parametrize("seed", range(6))
def test_pypsa_finds_the_optimum_of_our_network(seed):
    net = with_periods(seed)
    cap = 0.97 * opflab.schedule(net).co2_t
    n = opflab.to_pypsa(net)
    n.add("GlobalConstraint", "limit", sense="<=", constant=cap)
    assert optimum(n) == approx(opflab.schedule(net, co2_cap_t=cap).cost, rel=1e-7)


@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_pypsa_finds_the_optimum_of_our_unit_commitment(seed):
    net = with_periods(seed)
    columns = {"p_min_mw": 30, "cost_per_h": 2500, "start_cost": 700, "stop_cost": 100, "min_up_h": 5, "min_down_h": 4}
    for g, initial_h in ((7, 1), (8, -1 - seed)):
        for column, value in (columns | {"is_committable": True, "start_max_mw": 45, "initial_h": initial_h}).items():
            net.generators.loc[g, column] = value
    net.generators["must_run"] = (net.generators.index == 7) & (seed > 4)
    assert optimum(opflab.to_pypsa(net)) == approx(opflab.schedule(net, mip_gap=1e-8).cost, rel=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_extendable_sizes_go_back_to_pypsa(seed):
    n = random_pypsa.for_schedule(seed, extendable=True)
    n.remove("Store", "store")  # a storage unit has no minimum, and its size cannot change by snapshot
    n.storage_units_t.state_of_charge_set.drop(columns="battery", inplace=True)
    assert optimum(opflab.to_pypsa(opflab.load_case(n))) == approx(optimum(n), rel=1e-7)


@pytest.mark.parametrize("name", ["three_bus", "microgrid_day", "case118_ieee", "case33bw"])
def test_pypsa_finds_the_optimum_of_a_named_case(name):
    net = opflab.load_case(name)
    assert optimum(opflab.to_pypsa(net)) == approx(opflab.schedule(net).cost, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_schedule_goes_back_with_its_dispatch_flows_and_prices(seed, tmp_path):
    plan = opflab.schedule(with_periods(seed))
    opflab.to_pypsa(plan).export_to_netcdf(tmp_path / "plan.nc")
    n = pypsa.Network(tmp_path / "plan.nc")
    assert n.buses_t.marginal_price["3"].tolist() == approx(plan.buses["price"].xs(3, level="bus").tolist())
    assert n.generators_t.p["7"].tolist() == approx(plan.generators["p_mw"].xs(7, level="generator").tolist())
    n.lpf()
    flows = plan.branches["p_from_mw"].unstack().rename(columns=str)[n.lines.index]
    assert n.lines_t.p0[n.lines.index].to_numpy() == approx(flows.to_numpy(), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_pypsas_power_flow_finds_an_ac_result_again(seed):
    result = opflab.solve(random_network(seed), "ac")
    assert their_voltages(opflab.to_pypsa(result)) == approx(our_voltages(result), abs=1e-6)


def test_what_pypsa_cannot_hold_is_named():
    net = opflab.load_case("four_units")
    net.add_storage(net.buses.index[0], p_max_mw=5, energy_max_mwh=10, final_mwh=4, energy_min_mwh=1)
    net.add_generator(net.buses.index[0], p_max_mw=30, q_max_mvar=5, cost_points=[(0, 0), (10, 10), (30, 900)])
    with pytest.warns(opflab.CaseWarning) as said:
        opflab.to_pypsa(net)
    text = "\n".join(str(one.message) for one in said)
    assert [
        name for name in ("reserve_mw", "final_mwh", "energy_min_mwh", "q_max_mvar", "cost_points") if name not in text
    ] == []


def test_pypsas_power_flow_gets_past_a_large_shift_from_the_answer():
    net = opflab.load_case("microgrid")
    net.branches.loc[net.branches.index[0], "shift_deg"] = 150
    result = opflab.solve(net, "ac")
    n = opflab.to_pypsa(result)
    assert their_voltages(n, use_seed=True) == approx(our_voltages(result), abs=1e-6)
