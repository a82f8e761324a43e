"""Power flows against MATPOWER's, and matrices against finite differences and the lectures."""

from math import inf

import numpy as np
import pytest
from helpers import case, random_network, references, with_more_load
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx
from small_grids import buses, congested_pair, feeder_by_hand, one_line

import opflab
from opflab import matrices


def with_set_points(seed):
    net = random_network(seed)
    net.generators["p_mw"] = 20.0
    return net


@pytest.mark.filterwarnings("ignore::opflab.CaseWarning")
@pytest.mark.parametrize("answer", references("power_flow"), ids=lambda answer: answer["case"])
def test_against_matpower(answer):
    flow = opflab.power_flow(case(answer["case"]))
    assert flow.losses_mw == approx(answer["losses_mw"], rel=1e-5)
    for column, tolerance in (("vm_pu", 1e-5), ("va_deg", 1e-3)):
        expected = {int(bus): value for bus, value in answer[column].items()}
        assert flow.buses.loc[list(expected), column].to_dict() == approx(expected, abs=tolerance)
    assert flow.iterations["mismatch_mva"].iloc[-1] < 1e-5


def test_q_limits_free_the_voltage():
    net = case("case118")
    assert "is below q_min_mvar" in opflab.power_flow(net).check.violations["rule"].tolist()
    limited = opflab.power_flow(net, q_limits=True)
    assert not limited.check.violations["rule"].str.contains("q_m|balance").any()
    assert (limited.buses["kind"] == "PV").sum() == 47  # six of the 53 let go, as in MATPOWER


def test_divergence_names_a_bus():
    with pytest.raises(opflab.SolveError, match=r"diverged.*worst bus was 2"):
        opflab.power_flow(with_more_load(case("line_too_small"), 2, 900))


@pytest.mark.parametrize("name", ["two_islands", "phase_shifter", "shunt_conductance", "microgrid"])
@pytest.mark.parametrize("model", ["dc", "ac"])
def test_an_optimum_is_its_own_power_flow(name, model):
    result = opflab.solve(case(name), model)
    flow = opflab.power_flow(result, dc=model == "dc")
    assert flow.check
    assert flow.branches["p_from_mw"].to_numpy() == approx(result.branches["p_from_mw"].to_numpy(), abs=1e-4)


def test_a_market_outcome_is_checked_and_mended():
    market = opflab.solve(net := case("microgrid"), "network_flow")
    assert "is above vm_max_pu" in opflab.power_flow(market).check.violations["rule"].tolist()
    corrected, cheapest = opflab.redispatch(market), opflab.solve(net, "ac")
    assert corrected.check and corrected.extra_cost >= cheapest.cost - market.cost - 1e-6
    other = sum(
        (getattr(cheapest, t)["p_mw"] - getattr(market, t)["p_mw"]).abs().sum()
        for t in ("generators", "grid_connections")
    )
    assert 0 < corrected.moved_mw <= other + 1e-7
    assert opflab.redispatch(cheapest).moved_mw == approx(0, abs=1e-6)


def test_textbook_identities():
    net = random_network(1)
    b, b_line, x = matrices.bus_susceptance(net), matrices.line_susceptance(net), matrices.bus_reactance(net, 2, 5)
    assert (matrices.incidence(net).T @ b_line).to_numpy() == approx(b.to_numpy())
    assert x.drop(index=5, columns=2).to_numpy() == approx(np.linalg.inv(b.drop(index=2, columns=5)))
    assert (b_line @ x).to_numpy() == approx(matrices.ptdf(net, slack=2, reference=5).to_numpy())
    assert matrices.transfer_factors(case("equal_triangle"), 1, 2).tolist() == approx([2 / 3, 1 / 3, -1 / 3])


def test_admittances_give_the_flows():
    flow = opflab.power_flow(net := with_set_points(2))
    v = flow.buses["vm_pu"] * np.exp(1j * np.radians(flow.buses["va_deg"]))
    for y, end in zip(matrices.line_admittances(net), ("from", "to"), strict=True):
        power = 100 * v[net.branches[f"{end}_bus"]].to_numpy() * np.conj((y @ v).to_numpy())
        assert power.imag == approx(flow.branches[f"q_{end}_mvar"].to_numpy())
    assert matrices.ybus(case("line_too_small")).loc[1, 2] == approx(-1 / (0.01 + 0.1j))


def test_large_matrices_are_sparse():
    net = case("case1354_pegase")
    assert matrices.ybus(net).sparse.density < 0.01
    assert abs(matrices.bus_susceptance(net).sparse.to_coo().sum(axis=1)).max() < 1e-8


@pytest.mark.parametrize("seed", range(4))
def test_lodf_is_the_flow_without_the_line(seed):
    net = with_set_points(seed)
    before, factors = opflab.power_flow(net, dc=True).branches["p_from_mw"], matrices.lodf(net).dropna(axis=1)
    assert len(factors.columns)
    for lost in factors:
        without = net.copy()
        without.branches.loc[lost, "in_service"] = False
        after = opflab.power_flow(without, dc=True).branches["p_from_mw"]
        assert (before + factors[lost] * before[lost]).to_numpy() == approx(after.to_numpy(), abs=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_sensitivities_and_the_jacobian_are_finite_differences(seed):
    net, step = with_set_points(seed), 1e-3
    found = matrices.sensitivities(net)

    def state(p, q):
        flow = opflab.power_flow(with_more_load(net, 4, -p, -q))
        power = np.hypot(flow.branches["p_from_mw"], flow.branches["q_from_mvar"]).to_numpy()
        vm = flow.buses["vm_pu"]
        return (
            vm.to_numpy(),
            power / 100 / vm[net.branches["from_bus"]].to_numpy(),
            np.radians(flow.buses["va_deg"].to_numpy()),
        )

    for n, (p, q) in enumerate([(step, 0), (0, step)]):
        vm, current, theta = ((up - down) / (2 * step) for up, down in zip(state(p, q), state(-p, -q), strict=True))
        assert found[n][4].to_numpy() == approx(vm, abs=1e-7)
        assert found[n + 2][4].to_numpy() == approx(current, abs=1e-6)
        assert 100 * matrices.jacobian(net).loc[("pq"[n], 4)] @ np.r_[theta, vm] == approx(1, abs=1e-4)


def behind_transformer(shift_deg):
    net = buses(2)
    net.add_line(1, 2, r_pu=0.01, x_pu=0.1, shift_deg=shift_deg)
    net.add_generator(1, p_max_mw=2000, cost_per_mwh=20, vm_set_pu=1.0)
    net.add_load(2, p_mw=30, q_mvar=10)
    return net


@pytest.mark.parametrize("shift_deg", [150, -150, 60])
def test_a_phase_shift_on_a_radial_grid_leaves_the_power_flow_unchanged(shift_deg):
    """On a radial grid a shift only turns the angles, so the two-bus equation gives the answer."""
    flow = opflab.power_flow(behind_transformer(shift_deg))

    voltage, losses = feeder_by_hand(1.0, 0.01, 0.1, 30, 10)
    assert flow.losses_mw == approx(losses, abs=1e-4)
    assert flow.buses.loc[2, "vm_pu"] == approx(voltage, abs=1e-6)


def test_a_regulated_bus_behind_a_dyn5_transformer_has_ordinary_losses():
    """By hand: about r P^2 = 0.09 MW."""
    net = behind_transformer(150)
    net.add_generator(2, p_max_mw=10, cost_per_mwh=50, vm_set_pu=1.0, q_min_mvar=-50, q_max_mvar=50)

    assert opflab.power_flow(net).losses_mw == approx(0.091, abs=0.002)


@pytest.mark.parametrize(("model", "shift_deg"), [("slp", 150), ("linearized", -150)])
def test_the_approximations_solve_a_feeder_behind_a_large_phase_shift(model, shift_deg):
    """By hand: the two-bus equation at 1.1 pu."""
    _, losses = feeder_by_hand(1.1, 0.01, 0.1, 30, 10)

    assert opflab.solve(behind_transformer(shift_deg), model).cost == approx(20 * (30 + losses), rel=1e-3)


def shared_bus(ranges, q_mvar):
    """Both buses are held at 1 pu and no active power flows, so the units at bus 2 give exactly its load's MVAr."""
    net = buses(2)
    net.add_line(1, 2, x_pu=0.1)
    net.add_generator(1, p_max_mw=200, vm_set_pu=1.0, label="slack")
    net.add_load(1, p_mw=50)
    for label, (low, high) in zip("ab", ranges, strict=True):
        net.add_generator(2, p_max_mw=50, vm_set_pu=1.0, q_min_mvar=low, q_max_mvar=high, label=label)
    net.add_load(2, p_mw=0, q_mvar=q_mvar)
    return net


@pytest.mark.parametrize("ranges", [[(0, inf), (-inf, 10)], [(0, inf), (-inf, inf)]])
def test_units_with_one_sided_limits_share_a_sensible_amount_of_reactive_power(ranges):
    """The bus needs 40 MVAr, and MATPOWER keeps both units under 100."""
    q = opflab.power_flow(shared_bus(ranges, 40)).generators.loc[["a", "b"], "q_mvar"]

    assert q.sum() == approx(40, abs=1e-4)
    assert q.abs().max() < 200


@pytest.mark.parametrize("q_limits", [False, True])
def test_reactive_sharing_keeps_each_unit_within_its_limits_when_the_bus_can(q_limits):
    """By hand: 5 and -5 MVAr meet the demand of 0 within both ranges."""
    flow = opflab.power_flow(shared_bus([(5, inf), (-inf, 10)], 0), q_limits=q_limits)

    assert flow.buses.loc[2, "vm_pu"] == approx(1.0, abs=1e-6)
    assert flow.generators.loc["a", "q_mvar"] >= 5 - 1e-4
    assert flow.generators.loc[["a", "b"], "q_mvar"].sum() == approx(0, abs=1e-4)


def test_a_bus_regulates_its_voltage_again_once_its_reactive_limit_is_relieved():
    """By hand, with unit 3 at its 10 MVAr: bus 2 is at 1 pu and unit 2 gives 15 + 0.20 - 9.95 = 5.25 MVAr."""
    net = buses(3)
    net.add_line(1, 2, x_pu=0.1)
    net.add_line(2, 3, x_pu=0.05)
    net.add_generator(1, p_max_mw=200, vm_set_pu=1.0)
    net.add_generator(2, p_max_mw=50, vm_set_pu=1.0, q_min_mvar=-20, q_max_mvar=50)
    net.add_generator(3, p_max_mw=50, vm_set_pu=1.05, q_min_mvar=-10, q_max_mvar=10)
    net.add_load(2, p_mw=20, q_mvar=15)

    flow = opflab.power_flow(net, q_limits=True)

    assert flow.buses.loc[2, "vm_pu"] == approx(1.0, abs=1e-6)
    assert flow.generators.loc[[2, 3], "q_mvar"].tolist() == approx([5.25, 10], abs=0.01)


def test_the_dc_power_flow_holds_both_reference_buses_of_an_island():
    """By symmetry, and in MATPOWER, each unit generates 50 MW."""
    net = buses(3)
    net.buses.loc[3, "is_reference"] = True
    net.add_line(1, 2, x_pu=0.1)
    net.add_line(3, 2, x_pu=0.1)
    net.add_generator(1, p_max_mw=200)
    net.add_generator(3, p_max_mw=200)
    net.add_load(2, p_mw=100)

    flow = opflab.power_flow(net, dc=True)

    assert flow.generators["p_mw"].tolist() == approx([50, 50])
    assert flow.buses.loc[3, "va_deg"] == approx(0, abs=1e-9)


def test_the_power_flow_of_a_result_remembers_the_load_that_was_shed():
    """By hand: the line carries 60 of 100 MW, so 40 MW is shed and the same dispatch costs 600 + 40,000."""
    flow = opflab.power_flow(opflab.solve(one_line(60, shed_cost_per_mwh=1000), "dc"), dc=True)

    assert flow.loads.loc[1, "unserved_mw"] == approx(40)
    assert flow.cost == approx(40_600)


def test_redispatch_leaves_the_cost_of_an_ac_optimum_alone_when_reactive_power_has_a_price():
    """The optimum is AC-feasible as it stands, so nothing need change."""
    net = buses(2)
    net.add_line(1, 2, r_pu=0.01, x_pu=0.1)
    net.add_generator(1, p_max_mw=30, cost_per_mwh=10, q_min_mvar=-50, q_max_mvar=50, q_cost_per_mvar2h=0.5)
    net.add_generator(1, p_max_mw=100, cost_per_mwh=20, q_min_mvar=-50, q_max_mvar=50)
    net.add_load(2, p_mw=60, q_mvar=30)

    again = opflab.redispatch(opflab.solve(net, "ac"))

    assert (again.moved_mw, again.extra_cost) == approx((0, 0), abs=0.05)


def test_a_power_flow_counts_the_load_of_an_island_that_went_dark():
    net = one_line()
    net.add_bus(3)
    net.add_load(3, p_mw=5, shed_cost_per_mwh=100, label="dark")

    flow = opflab.power_flow(opflab.solve(net, "dc"), dc=True)

    assert (flow.loads.loc["dark", "unserved_mw"], flow.cost) == approx((5, 100 * 10 + 5 * 100))


def test_two_reference_buses_at_different_angles_exchange_power():
    """By hand: 0.05 radians drive 50 MW."""
    net = congested_pair()
    net.buses.loc[2, ["is_reference", "va_deg"]] = True, -np.degrees(0.05)

    assert opflab.power_flow(net, dc=True).generators["p_mw"].tolist() == approx([50, 50])


def test_parallel_transformers_a_whole_turn_apart_share_the_load():
    net = behind_transformer(330)
    net.add_line(1, 2, r_pu=0.01, x_pu=0.1, shift_deg=-30)

    assert opflab.power_flow(net).losses_mw == approx(feeder_by_hand(1.0, 0.005, 0.05, 30, 10)[1], abs=1e-5)
    assert opflab.solve(net, "dc").branches["p_from_mw"].tolist() == approx([15, 15])


def test_two_voltage_set_points_on_a_bus_are_warned_of():
    net = behind_transformer(0)
    net.add_generator(1, p_max_mw=10, vm_set_pu=1.05)

    with pytest.warns(opflab.CaseWarning, match="bus 1 differ in vm_set_pu"):
        assert opflab.power_flow(net).buses.loc[1, "vm_pu"] == 1.05


def chain_with_a_short_branch(stored_vm_pu, load_mw):
    """A chain 1 - 2 - 3, and bus 4 on a very short branch from bus 2. The voltages of 2, 3 and 4 are stored."""
    net = buses(4)
    net.buses["vm_pu"] = [1, *stored_vm_pu]
    net.add_generator(1, p_max_mw=500, vm_set_pu=1)
    net.add_load(3, p_mw=load_mw)
    net.add_line(1, 2, r_pu=0.0005, x_pu=0.05)
    net.add_line(2, 3, r_pu=0.002, x_pu=0.15)
    net.add_line(4, 2, r_pu=0.0004, x_pu=1e-5)
    return net


@pytest.mark.parametrize("load_mw", [5, 235])
@example((0.95, 0.95, 1.04), (0, 0, 0))
@example((0.8, 0.58, 0.8), (-8, -52, -8))  # near the other solution for the heavy load
@given(st.tuples(*[st.floats(0.3, 1.5)] * 3), st.tuples(*[st.floats(-60, 60)] * 3))
def test_stale_voltages_do_not_change_the_power_flow(load_mw, stored_vm_pu, stored_va_deg):
    net = chain_with_a_short_branch(stored_vm_pu, load_mw)
    net.buses["va_deg"] = [0.0, *stored_va_deg]
    vm_pu, _ = feeder_by_hand(1, 0.0025, 0.2, load_mw, 0)
    assert opflab.power_flow(net).buses.loc[3, "vm_pu"] == approx(vm_pu, abs=1e-6)


def test_a_set_point_across_a_short_branch_does_not_stop_the_power_flow():
    """A flat start has 1 pu on one side of it, and 1.09 on the other."""
    net = chain_with_a_short_branch((1, 1, 1), 5)
    net.buses["is_reference"] = [False, False, False, True]
    net.generators[["bus", "vm_set_pu"]] = 4, 1.09
    vm_pu, _ = feeder_by_hand(1.09, 0.0024, 0.15001, 5, 0)
    assert opflab.power_flow(net).buses.loc[3, "vm_pu"] == approx(vm_pu, abs=1e-6)
