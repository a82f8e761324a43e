"""The physics check finds what a changed model breaks, and refuses a solver's wrong answer."""

import re

import pyomo.environ as pyo
import pytest
from helpers import AC_MODELS, random_network
from pytest import approx
from small_grids import double_circuit, one_line, words

import opflab
from opflab.results import optimal_state
from opflab.solvers.backends import highs


def test_a_dropped_limit_is_reported_with_its_amount():
    model = opflab.build(opflab.load_case("two_bus"))
    model.line_limit.deactivate()
    result = opflab.solve(model)
    assert result.cost == approx(2000)
    assert not result.check
    assert result.check.violations.to_numpy().tolist() == [["is above its rating", "branch", 1, approx(300), "MW"]]
    assert "branch 1: is above its rating by 300 MW" in str(result)


@pytest.mark.parametrize(
    ("formulation", "dropped", "rule"),
    [
        ("dispatch", "balance", "is out of balance"),
        ("dc", "ohms_law", "breaks Ohm's law"),
        ("ptdf", "distribution", "breaks Ohm's law"),
        ("ac_branch_flow", "q_ohms_law", "breaks Ohm's law"),
        *((model, "q_balance", "is out of reactive balance") for model in AC_MODELS),
        *((model, "line_limit", "is above its rating") for model in AC_MODELS),
    ],
)
def test_each_law_is_checked(formulation, dropped, rule):
    model = opflab.build(random_network(0), formulation)
    model.del_component(dropped)
    assert rule in opflab.solve(model).check.violations["rule"].tolist()


def test_dropped_voltage_limits_are_reported_on_both_sides():
    model = opflab.build(opflab.load_case("microgrid"), "ac")
    for bus in ("farm", "dairy"):
        model.voltage_limit[bus].deactivate()
    found = opflab.solve(model).check.violations.set_index("label")["rule"]
    assert found.to_dict() == {"farm": "is above vm_max_pu", "dairy": "is below vm_min_pu"}


def test_a_changed_bound_and_a_changed_cost_are_reported():
    model = opflab.build(opflab.load_case("two_bus"), "dispatch")
    model.p_gen[2].setlb(-10)
    model.cost.expr += 2 * model.p_gen[2]
    found = opflab.solve(model).check.violations.set_index("element")["amount"]
    assert found.to_dict() == approx({"generator": 10, "the cost": 20})


def test_a_users_own_objective_gives_a_cost_and_no_prices():
    model = opflab.build(opflab.load_case("two_bus"))
    model.cost.deactivate()
    model.local = pyo.Objective(expr=model.p_gen[2], sense=pyo.maximize)
    result = opflab.solve(model)
    assert (result.objective, result.cost) == approx((400, 2400))
    assert result.buses["price"].isna().all()


@pytest.mark.parametrize("spoiled", ["x", "duals"])
def test_a_solvers_wrong_answer_is_not_passed_on(monkeypatch, spoiled):
    """By hand: the prices are the two offers, and the cost is 100 MW at 5 and 300 MW at 6."""
    honest = highs.answer_of

    def dishonest(*given):
        answer = honest(*given)
        return answer._replace(**{spoiled: 1.1 * getattr(answer, spoiled)})

    monkeypatch.setattr(highs, "answer_of", dishonest)
    with pytest.raises(opflab.SolveError, match=r"violates a constraint|optimality conditions"):
        opflab.solve(opflab.load_case("two_bus"), solver="highs")
    result = opflab.solve(opflab.load_case("two_bus"))
    assert [result.cost, *result.buses["price"]] == approx([2300, 5, 6]) and "HiGHS" not in result.solver


def test_a_wrong_answer_to_an_unchanged_model_is_an_error(monkeypatch):
    honest = optimal_state.read_point
    spoiled = lambda *given: (point := honest(*given))._replace(generators=point.generators * 1.01)  # noqa: E731
    monkeypatch.setattr(optimal_state, "read_point", spoiled)
    with pytest.raises(opflab.SolveError, match=r"cannot be trusted(.|\n)*out of balance"):
        opflab.solve(opflab.load_case("two_bus"))


def test_users_text_stays_text():
    net = opflab.load_case("two_bus")
    net.generators.index = ["<b>$x$", "\x1b[2J"]
    result = opflab.solve(net)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "$x$" not in result._repr_html_()
    assert "\x1b" not in str(result)


@pytest.mark.parametrize("model", ["dc", "ac"])
def test_a_printed_result_says_what_the_shunts_draw(model):
    """Generation exceeds the load by the shunt's 5 MW at 1 pu."""
    net = one_line()
    net.buses.loc[2, "g_shunt_mw"] = 5.0

    assert "shunt" in words(opflab.solve(net, model)).lower()


def test_a_copper_plate_result_does_not_claim_that_the_flows_and_every_limit_hold():
    """The model has no flows, and by hand this dispatch puts 100 MW on a line rated 75."""
    text = words(opflab.solve(one_line(75), "dispatch"))

    assert "the flows and every limit hold" not in text
    assert re.search(r"line|branch|rating|network|copper", text, re.IGNORECASE)


def test_the_check_of_a_secure_dispatch_covers_the_contingencies():
    """By hand: without those constraints 100 MW cross, and one circuit alone is rated 60."""
    m = opflab.build(double_circuit(100), "secure_dc")
    m.outage_limit.deactivate()

    assert opflab.solve(m).check.violations["amount"].tolist() == approx([40, 40])


def test_rough_prices_fail_the_check():
    rough = {"tol": 0.1, "dual_inf_tol": 1, "compl_inf_tol": 3e-3, "mu_target": 2e-3}
    with pytest.warns(opflab.CaseWarning, match="only approximate"):
        result = opflab.solve(opflab.load_case("three_bus"), "ac", solver_options=rough)

    assert result.check.violations["element"].tolist() == ["the prices"]
