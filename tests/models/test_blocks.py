"""Models inside the user's own, and answers from other solvers."""

import pyomo.environ as pyo
import pytest
from helpers import case, network_for
from pytest import approx

import opflab
from opflab import markets
from opflab.models.machinery.declaring import FORMULATIONS

WEIGHTS = {"low": 0.25, "high": 0.75}


def side_by_side(nets, formulation):
    m = pyo.ConcreteModel()
    m.scenario = pyo.Block(list(nets))
    for s, net in nets.items():
        assert opflab.build(net, formulation, block=m.scenario[s]) is m.scenario[s]
    m.expected = pyo.Objective(expr=sum(WEIGHTS[s] * m.scenario[s].cost.expr for s in nets))
    return m


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_blocks_that_share_nothing_have_their_own_answers(formulation):
    nets = {s: network_for(formulation, seed, 4, extras=False) for seed, s in enumerate(WEIGHTS)}
    opflab.solve(m := side_by_side(nets, formulation))
    for s, net in nets.items():
        part, alone = opflab.read_result(m.scenario[s], weight=WEIGHTS[s]), opflab.solve(net, formulation)
        assert (part.cost, part.check.passed) == (approx(alone.cost, rel=1e-5), alone.check.passed)
        assert part.buses["price"].tolist() == approx(alone.buses["price"].tolist(), rel=2e-3)


def test_a_microgrid_and_a_national_grid_are_each_scaled():
    nets = {"low": case("microgrid"), "high": case("three_bus")}
    opflab.solve(m := side_by_side(nets, "ac"))
    for s, net in nets.items():
        part, alone = opflab.read_result(m.scenario[s], WEIGHTS[s]), opflab.solve(net, "ac")
        assert part.check.passed and part.buses["price"].tolist() == approx(alone.buses["price"].tolist(), abs=0.01)


def test_a_ramp_limit_couples_two_hours():
    """Generator 2 must give 300 MW in the second hour, so at least 250 in the first. There it replaces generator 1."""
    nets = {s: case("two_bus") for s in WEIGHTS}
    nets["low"].loads["p_mw"] = 300
    m = side_by_side(nets, "dc")
    m.ramp = pyo.Constraint(expr=m.scenario["high"].p_gen[2] - m.scenario["low"].p_gen[2] <= 50)
    opflab.solve(m)
    low, high = (opflab.read_result(m.scenario[s], WEIGHTS[s]) for s in WEIGHTS)
    assert low.buses["price"].tolist() == approx([5, 5])
    assert high.buses["price"].tolist() == approx([5, 6 + 0.25 / 0.75])
    assert markets.one_more_mw(high, 2).cost == approx(6 + 1 / 3)
    assert markets.settle(high).congestion_rent == approx(100 * 4 / 3)
    assert "congested" in str(opflab.explain(high))


def test_a_forgotten_weight_is_warned_of():
    opflab.solve(m := side_by_side({s: case("two_bus") for s in WEIGHTS}, "dc"))
    with pytest.warns(opflab.CaseWarning, match="times 0.25"):
        opflab.read_result(m.scenario["low"])


def test_a_block_is_used_once_and_not_solved_alone():
    m = side_by_side({s: case("two_bus") for s in WEIGHTS}, "dc")
    with pytest.raises(opflab.CaseError, match="holds a model already"):
        opflab.build(case("two_bus"), block=m.scenario["low"])
    with pytest.raises(opflab.CaseError, match="Solve the whole model"):
        opflab.solve(m.scenario["low"])
    with pytest.raises(opflab.CaseError, match="one Pyomo Block"):
        opflab.build(case("two_bus"), block=m.scenario)


@pytest.mark.parametrize("with_duals", [True, False])
def test_two_stages_by_pyomos_own_highs(with_duals):
    m = side_by_side({s: case("two_bus") for s in WEIGHTS}, "dc")
    if with_duals:
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.SolverFactory("appsi_highs").solve(m)
    result = opflab.read_result(m.scenario["low"], 0.25)
    assert result.check.passed and result.buses["price"].tolist() == approx([5, 6])
    assert result.branches["shadow_price"].tolist() == approx([1])


def test_integers_by_pyomos_own_highs():
    """With the bridge open, the cheap unit serves all the load."""
    m = opflab.build(case("braess"), "switching")
    pyo.SolverFactory("appsi_highs").solve(m)
    result = opflab.read_result(m)
    assert result.check.passed and result.cost == approx(1000) and result.buses["price"].notna().all()


@pytest.mark.parametrize("name", ["three_bus", "microgrid"])
def test_ac_by_pyomos_own_ipopt(name, ipopt_executable):
    m = opflab.build(case(name), "ac")
    pyo.SolverFactory("ipopt", executable=str(ipopt_executable)).solve(m)
    theirs, ours = opflab.read_result(m), opflab.solve(case(name), "ac")
    assert theirs.check.passed and theirs.buses["price"].tolist() == approx(ours.buses["price"].tolist(), abs=0.01)


def test_the_sdp_by_another_solver_is_refused(ipopt_executable):
    """Ipopt sees no semidefinite block, and ends at 10,883. PGLib's SOCP bound, which is weaker, is 14,998."""
    m = opflab.build(case("case5_pjm"), "sdp")
    pyo.SolverFactory("ipopt", executable=str(ipopt_executable)).solve(m)
    with pytest.raises(opflab.SolveError, match="semidefinite"):
        opflab.read_result(m)
    opflab.solve(m)
    assert 14_998 < opflab.read_result(m).cost < 17_552


def test_a_model_that_was_never_solved_gives_no_numbers():
    with pytest.raises(opflab.SolveError):
        opflab.read_result(opflab.build(case("two_bus")))


def test_values_that_were_changed_after_the_solve_fail_the_check():
    opflab.solve(m := opflab.build(case("two_bus")))
    m.p_gen[1].value += 20
    assert not opflab.read_result(m).check.passed


def test_a_block_whose_cost_is_not_optimised_has_no_prices():
    m = side_by_side({"low": case("two_bus")}, "dc")
    block = m.scenario["low"]
    m.expected.set_value(0.9 * block.p_gen[1] + 0.4 * block.p_gen[2])
    opflab.solve(m)
    result = opflab.read_result(block)
    assert result.buses["price"].isna().all() and result.buses["dual"].tolist() == approx([0.4, 0.4])
    assert (result.objective, result.cost) == approx((160, 2400))


def test_a_forgotten_weight_is_warned_of_beside_a_tax():
    m = side_by_side({"low": case("two_bus")}, "dc")
    block = m.scenario["low"]
    m.expected.set_value(0.5 * (block.cost.expr + 0.5 * block.p_gen[1]))
    opflab.solve(m)
    assert opflab.read_result(block, 0.5).buses["price"].tolist() == approx([5.5, 6])
    with pytest.warns(opflab.CaseWarning, match="times 0.5"):
        opflab.read_result(block)
