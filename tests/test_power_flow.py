"""Power flows against MATPOWER's, and matrices against finite differences and the lectures."""

import numpy as np
import pytest
from helpers import case, random_network, references, with_more_load
from pytest import approx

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
    mended, cheapest = opflab.redispatch(market), opflab.solve(net, "ac")
    assert mended.check and mended.extra_cost >= cheapest.cost - market.cost - 1e-6
    other = sum(
        (getattr(cheapest, t)["p_mw"] - getattr(market, t)["p_mw"]).abs().sum()
        for t in ("generators", "grid_connections")
    )
    assert 0 < mended.moved_mw <= other + 1e-7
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
