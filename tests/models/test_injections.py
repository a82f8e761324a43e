"""A user's device counts wherever opflab's own do. In two_bus the prices are 5 and 6, and the cost is 2,300."""

import json
import pickle

import pyomo.environ as pyo
import pytest
from helpers import AC_MODELS, case, network_for, random_network, with_more_load
from pytest import approx

import opflab
from opflab import markets
from opflab.models.machinery.declaring import FORMULATIONS


def with_electrolyser(net, formulation="dc", bus=2, most=30, worth=8, mvar_per_mw=0):
    m = opflab.build(net, formulation)
    m.intake = pyo.Var(bounds=(0, most))
    reactive = -mvar_per_mw * m.intake if mvar_per_mw else 0
    opflab.add_injection(m, "electrolyser", bus, -m.intake, reactive, cost=-worth * m.intake)
    return m


def test_the_books_of_an_electrolyser():
    result = opflab.solve(with_electrolyser(case("two_bus")))
    assert result.check.passed and result.cost == approx(2300 + 30 * (6 - 8))
    assert result.injections.loc["electrolyser", ["bus", "p_mw"]].tolist() == [2, -30]
    books = markets.settle(result)
    assert books.injections.loc["electrolyser", ["revenue", "profit"]].tolist() == approx([-180, 60])
    assert (books.congestion_rent, books.social_welfare) == approx((100, -2240))


def test_it_can_set_the_price():
    """With 40 MW of load, the line has 60 MW to spare, and the electrolyser takes them."""
    net = case("two_bus")
    net.loads["p_mw"] = 40
    result = opflab.solve(with_electrolyser(net, most=100, worth=5.5))
    assert result.buses["price"].tolist() == approx([5, 5.5])
    assert "electrolyser" in markets.marginal_units(result)["label"].tolist()
    story = markets.one_more_mw(result, 2)
    assert story.moves[["label", "change_mw", "cost"]].values.tolist() == [["electrolyser", approx(1), approx(5.5)]]
    assert "electrolyser" in str(opflab.explain(result))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_it_equals_a_load_that_bids(formulation):
    net = network_for(formulation, 3, extras=False, quadratic=False)
    is_reactive = FORMULATIONS[formulation].traits.physics.name.endswith("AC")
    ours = opflab.solve(with_electrolyser(net, formulation, 4, 12, 200, 0.25 * is_reactive))
    net.add_load(4, p_mw=12, q_mvar=3, bid_per_mwh=200)
    options = {"around": opflab.power_flow(ours.network)} if formulation == "linearized" else {}
    theirs = opflab.solve(net, formulation, **options)
    assert ours.cost == approx(theirs.cost, rel=1e-5)
    assert ours.check.passed == theirs.check.passed
    assert ours.injections["p_mw"].tolist() == approx([-12], rel=1e-4)


@pytest.mark.parametrize("formulation", ["dc", *AC_MODELS])
def test_the_studies_of_a_result_count_it(formulation):
    net = random_network(3, extras=False)
    m = opflab.build(net, formulation)
    opflab.add_injection(m, "heater", 4, -12)
    ours, theirs = opflab.solve(m), opflab.solve(with_more_load(net, 4, 12), formulation)
    for study in (opflab.power_flow, lambda result: opflab.power_flow(result, dc=True)):
        assert study(ours).branches["p_from_mw"].tolist() == approx(
            study(theirs).branches["p_from_mw"].tolist(), abs=1e-3
        )
    assert opflab.redispatch(ours).moved_mw == approx(opflab.redispatch(theirs).moved_mw, abs=1e-3)
    assert len(opflab.screen_outages(ours).overloads) == len(opflab.screen_outages(theirs).overloads)
    parts = [markets.price_components(result).to_numpy() for result in (ours, theirs)]
    assert parts[0] == approx(parts[1], abs=1e-3)


def test_it_is_drawn_compared_and_saved(tmp_path):
    result = opflab.solve(with_electrolyser(case("two_bus")))
    assert any("electrolyser" in text.get_text() for text in opflab.plot.network(result).texts)
    assert "electrolyser" in str(result) and "electrolyser" in str(
        opflab.compare(result, opflab.solve(case("two_bus")))
    )
    for suffix in (".json", ".html", ".xlsx", ""):
        opflab.save(result, tmp_path / f"result{suffix}")
    assert "electrolyser" in json.dumps(json.loads((tmp_path / "result.json").read_text())["injections"])
    assert "electrolyser" in (tmp_path / "result" / "injections.csv").read_text()
    assert pickle.loads(pickle.dumps(result)).injections["p_mw"].tolist() == [-30]


def test_a_clone_has_its_own():
    m = with_electrolyser(case("two_bus"))
    twin = m.clone()
    twin.intake.setub(10)
    assert [opflab.solve(one).injections["p_mw"].item() for one in (twin, m)] == approx([-10, -30])


def test_a_device_can_rescue_a_case_or_break_it():
    net = case("two_bus")
    net.generators.loc[2, "p_max_mw"] = 270
    m = opflab.build(net)
    opflab.add_injection(m, "battery", 2, 30)
    assert opflab.solve(m).cost == approx(500 + 6 * 270)
    opflab.add_injection(m, "pump", 2, -10)
    with pytest.raises(opflab.InfeasibleError, match="needs 10 MW more"):
        opflab.solve(m)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("x", 9, 1), "no bus 9"),
        (("electrolyser", 1, 1), "name of its own"),
        (("x", 1, "5"), "p_mw must be"),
        (("x", 1, float("nan")), "p_mw must be"),
    ],
)
def test_bad_input_changes_nothing(arguments, message):
    m = with_electrolyser(case("two_bus"))
    with pytest.raises(opflab.CaseError, match=message):
        opflab.add_injection(m, *arguments)
    assert opflab.solve(m).cost == approx(2240)


def test_reactive_power_in_a_dc_model_is_warned_of():
    with pytest.warns(opflab.CaseWarning, match="no reactive power"):
        opflab.add_injection(opflab.build(case("two_bus")), "capacitor", 1, 0, q_mvar=5)


def test_the_users_constraints_are_listed():
    m = opflab.build(case("two_bus"))
    m.cap = pyo.Constraint(expr=m.p_gen[1] <= 40)
    m.loose = pyo.Constraint(expr=m.p_gen[2] >= 100)
    table = opflab.solve(m).constraints[["value", "slack", "dual"]]
    assert table.T.to_dict("list") == {"cap": approx([40, 0, -1]), "loose": approx([360, 260, 0])}
    assert opflab.solve(case("two_bus")).constraints.empty


@pytest.mark.parametrize("formulation", ["dc", "network_flow"])
def test_an_objective_that_was_written_earlier_counts_its_cost(formulation):
    """Diesel at 100 is never worth running."""
    parent = pyo.ConcreteModel()
    parent.hour = pyo.Block()
    block = opflab.build(case("two_bus"), formulation, block=parent.hour)
    parent.total = pyo.Objective(expr=block.cost.expr)
    turned = opflab.build(case("two_bus"), formulation)
    turned.cost.set_value(-turned.cost.expr)
    turned.cost.sense = pyo.maximize
    for m in (block, turned):
        m.diesel = pyo.Var(bounds=(0, 50))
        opflab.add_injection(m, "diesel", 2, m.diesel, cost=100 * m.diesel)
        assert (opflab.solve(m.model()).cost, m.diesel.value) == approx((2300, 0))


def test_a_cost_that_cannot_reach_the_objective_is_warned_of():
    m = opflab.build(case("two_bus"))
    m.cost.set_value(5 * m.p_gen[1] + 7 * m.p_gen[2])
    with pytest.warns(opflab.CaseWarning, match="replaced the objective"):
        opflab.add_injection(m, "diesel", 2, 5, cost=500)


def test_a_concave_cost_is_said_to_be_local():
    m = opflab.build(case("two_bus"))
    m.x = pyo.Var(bounds=(0, 50))
    opflab.add_injection(m, "plant", 2, m.x, cost=10 * m.x - 0.1 * m.x**2)
    assert "may be local" in str(opflab.solve(m))


@pytest.mark.parametrize("solver", ["appsi_highs", "highs"])
def test_an_on_off_device_with_another_solver(solver):
    """50 MW that cost 200 to start replace 300 of generation."""
    m = opflab.build(case("two_bus"))
    m.on = pyo.Var(within=pyo.Binary)
    opflab.add_injection(m, "plant", 2, 50 * m.on, cost=200 * m.on)
    with pytest.raises(opflab.SolveError, match="Solve it first"):
        opflab.read_result(m)
    pyo.SolverFactory(solver).solve(m)
    result = opflab.read_result(m)
    assert [result.cost, *result.buses["price"]] == approx([2200, 5, 6])


def test_an_objective_of_another_name_is_said_to_lack_the_cost():
    m = opflab.build(case("two_bus"))
    m.cost.deactivate()
    m.total = pyo.Objective(expr=5 * m.p_gen[1] + 6 * m.p_gen[2])
    with pytest.warns(opflab.CaseWarning, match="replaced the objective"):
        opflab.add_injection(m, "diesel", 2, 5, cost=500)


@pytest.mark.parametrize("name", ["cost", "total"])
@pytest.mark.parametrize("factor", [1, 1e-3, -1])
@pytest.mark.parametrize("most", [0, 30])
def test_the_cost_keeps_its_prices_under_any_name_and_in_any_unit(name, factor, most):
    m = with_electrolyser(case("two_bus")) if most else opflab.build(case("two_bus"))
    cost, sense = m.cost.expr, pyo.minimize if factor > 0 else pyo.maximize
    if name == "cost":
        m.del_component("cost")
    else:
        m.cost.deactivate()
    m.add_component(name, pyo.Objective(expr=factor * cost, sense=sense))
    result = opflab.solve(m)
    assert result.check.passed and result.buses["price"].tolist() == approx([5, 6])
    assert result.cost == approx(2300 + most * (6 - 8))


def triangle_without_ratings():
    net = opflab.Network("triangle")
    for bus in (1, 2, 3):
        net.add_bus(bus)
    for ends in ((1, 2), (2, 3), (1, 3)):
        net.add_line(*ends, x_pu=0.1)
    net.add_generator(1, p_max_mw=100, cost_per_mwh=10)
    net.add_load(3, p_mw=50)
    return net


@pytest.mark.parametrize("formulation", ["switching", "planning"])
@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_big_m_makes_room_for_injections(formulation, is_fixed):
    """Free wind serves the load and an electrolyser that earns 40 on each of its 500 MW."""
    net = triangle_without_ratings()
    if formulation == "planning":
        net.add_line(2, 3, x_pu=0.1, build_cost_per_h=1)
    m = opflab.build(net, formulation)
    m.wind, m.on = pyo.Var(bounds=(0, 600)), 1 if is_fixed else pyo.Var(within=pyo.Binary)
    opflab.add_injection(m, "wind", 2, m.wind)
    opflab.add_injection(m, "electrolyser", 3, -500 * m.on, cost=-20_000 * m.on)
    assert opflab.solve(m).cost == approx(-20_000)


def test_no_big_m_holds_an_injection_without_bounds():
    m = opflab.build(triangle_without_ratings(), "switching")
    m.wind = pyo.Var(within=pyo.NonNegativeReals)
    with pytest.raises(opflab.CaseError, match="each injection has bounds"):
        opflab.add_injection(m, "wind", 2, m.wind)
    assert opflab.solve(m).cost == approx(500)


def test_a_raised_big_m_is_not_blamed_on_the_user():
    m = opflab.build(triangle_without_ratings(), "switching")
    opflab.add_injection(m, "smelter", 2, -80)
    with pytest.raises(opflab.InfeasibleError, match="30 MW of the load at bus 3 cannot be served"):
        opflab.solve(m)


@pytest.mark.parametrize("formulation", ["dc", "ac"])
def test_solar_power_at_night(formulation):
    """Its variable has the factor 0, so no solver gives it a value."""
    m = opflab.build(case("two_bus"), formulation)
    m.share, m.sun = pyo.Var(bounds=(0, 1)), pyo.Param(initialize=0, mutable=True)
    opflab.add_injection(m, "solar", 2, m.sun * m.share, cost=2 * m.sun * m.share)
    assert opflab.solve(m).injections["p_mw"].tolist() == [0]
    m.sun = 50
    assert opflab.solve(m).injections["p_mw"].tolist() == approx([50])


def test_a_block_keeps_its_warning_and_takes_a_param_as_its_weight():
    m = pyo.ConcreteModel()
    m.probability, m.scenario = pyo.Param(initialize=0.4, mutable=True), pyo.Block()
    opflab.build(case("two_bus"), block=m.scenario)
    m.expected = pyo.Objective(expr=m.probability * m.scenario.cost.expr)
    opflab.solve(m)
    assert opflab.read_result(m.scenario, m.probability).buses["price"].tolist() == approx([5, 6])
    with pytest.warns(opflab.CaseWarning, match="not per MWh"):
        assert "not per MWh" in str(opflab.read_result(m.scenario))


def test_a_sweep_keeps_what_a_scenario_warns_of():
    opflab.models.formulation("mine", physics="dc")(lambda net: with_electrolyser(net, mvar_per_mw=0.2))
    summary = opflab.sweep(case("two_bus"), {"loads.p_mw": [50]}, "mine", progress=False).summary
    assert summary["status"].tolist() == ["solved"] and "q_mvar is not used" in summary["message"].iloc[0]


@pytest.mark.parametrize(("most_kg", "price", "sets_it"), [(None, 5.5, True), (400, 5, False)])
def test_a_cost_in_another_variable_is_the_devices_cost(most_kg, price, sets_it):
    """One MWh makes 20 kg of hydrogen, which sell for 5.5. The line has 60 MW to spare, or 1,200 kg."""
    net = case("two_bus")
    net.loads["p_mw"] = 40
    m = opflab.build(net)
    m.intake, m.hydrogen = pyo.Var(bounds=(0, 100)), pyo.Var(bounds=(0, most_kg))
    m.conversion = pyo.Constraint(expr=m.hydrogen == 20 * m.intake)
    opflab.add_injection(m, "electrolyser", 2, -m.intake, cost=-0.275 * m.hydrogen)
    result = opflab.solve(m)
    assert ("electrolyser" in markets.marginal_units(result)["label"].tolist()) == sets_it
    assert markets.one_more_mw(result, 2).moves["cost_per_mwh"].tolist() == approx([price])


def test_a_variable_that_two_devices_share_is_paid_for_once():
    """Carbon capture takes a tenth of generator 2's output, so one more MW needs 1 / 0.9 from it."""
    m = opflab.build(case("two_bus"))
    opflab.add_injection(m, "capture", 2, -0.1 * m.p_gen[2])
    assert markets.one_more_mw(opflab.solve(m), 2).moves["cost"].tolist() == approx([6 / 0.9, 0])

    m = opflab.build(case("two_bus"))  # a link that loses 5%, with a fee of 0.2
    m.sent = pyo.Var(bounds=(0, 500))
    opflab.add_injection(m, "sending end", 1, -m.sent, cost=0.2 * m.sent)
    opflab.add_injection(m, "receiving end", 2, 0.95 * m.sent)
    assert markets.one_more_mw(opflab.solve(m), 2).moves["cost"].sum() == approx(5.2 / 0.95)


def test_a_generator_that_an_injection_follows_is_marginal():
    """Carbon capture takes a tenth of generator 1's output, so its offer of 5 sets a price of 5 / 0.9."""
    m = opflab.build(case("two_bus"))
    opflab.add_injection(m, "capture", 1, -0.1 * m.p_gen[1])
    result = opflab.solve(m)
    assert result.buses["price"].tolist() == approx([5 / 0.9, 6])
    assert markets.marginal_units(result).set_index("label")["marginal_cost"].to_dict() == approx({1: 5, 2: 6})


def test_a_power_flow_says_that_an_injection_cannot_be_the_slack():
    net = case("two_bus")
    net.generators["in_service"] = False
    m = opflab.build(net)
    opflab.add_injection(m, "substation", 2, 400)
    with pytest.raises(opflab.SolveError, match="the injection substation cannot be the slack"):
        opflab.power_flow(opflab.solve(m))


def test_the_merit_order_says_that_it_holds_an_injection():
    m = opflab.build(case("two_bus"))
    m.output = pyo.Var(bounds=(0, 350))
    opflab.add_injection(m, "fuel cell", 2, m.output, cost=5.5 * m.output)
    keys = [text.get_text() for text in opflab.plot.merit_order(opflab.solve(m)).get_legend().get_texts()]
    assert keys[0].startswith("Held as in the result") and "Minimum output" not in keys


def test_a_redispatch_warns_of_what_it_cannot_follow():
    m = with_electrolyser(case("two_bus"), "dispatch")
    m.stack = pyo.Constraint(expr=m.intake <= 20)
    assert opflab.redispatch(opflab.solve(m), "dc").warnings == []
    m.contract = pyo.Constraint(expr=m.p_gen[1] >= 200)
    opflab.add_injection(m, "tax", 1, p_mw=0, cost=0.5 * m.p_gen[1])
    with pytest.warns(opflab.CaseWarning, match="does not follow contract and tax,"):
        opflab.redispatch(opflab.solve(m), "dc")


@pytest.mark.parametrize("change", ["setub", "fix"])
def test_a_redispatch_warns_of_a_changed_bound(change):
    m = opflab.build(case("two_bus"), "dispatch")
    getattr(m.p_gen[2], change)(50)
    with pytest.warns(opflab.CaseWarning, match=r"does not follow the limits of p_gen\[2\],"):
        opflab.redispatch(opflab.solve(m), "dc")


def test_a_redispatch_warns_of_a_constraint_outside_its_block():
    parent = pyo.ConcreteModel()
    parent.day = pyo.Block(["wet", "dry"])
    for block in parent.day.values():
        opflab.build(case("two_bus"), "dispatch", block=block)
    parent.contract = pyo.Constraint(expr=parent.day["wet"].p_gen[2] >= 50)
    parent.total = pyo.Objective(expr=sum(block.cost.expr for block in parent.day.values()))
    opflab.solve(parent)
    assert opflab.redispatch(opflab.read_result(parent.day["dry"]), "dc").warnings == []
    with pytest.warns(opflab.CaseWarning, match="does not follow contract,"):
        opflab.redispatch(opflab.read_result(parent.day["wet"]), "dc")


@pytest.mark.parametrize("name", ["slp", *(name for name in FORMULATIONS if name != "planning")])
def test_a_redispatch_of_an_unchanged_model_warns_of_nothing(name):
    net = case("microgrid")
    net.buses["zone"] = 1
    result = opflab.solve(net, name) if name == "slp" else opflab.solve(opflab.build(net, name))
    once = opflab.redispatch(result)
    assert once.warnings == opflab.redispatch(once).warnings == []


def test_a_redispatch_does_not_mind_later_changes_to_the_model():
    result = opflab.solve(m := with_electrolyser(case("two_bus")))
    m.second_objective = pyo.Objective(expr=m.intake)
    m.p_gen[1].setub(50)
    assert opflab.redispatch(result, "dc").warnings == []


def test_a_redispatch_that_moves_nothing_costs_nothing():
    m = opflab.build(case("two_bus"))
    m.cost.expr += 4 * m.p_gen[2]
    assert opflab.redispatch(opflab.solve(m), "dc").extra_cost == approx(0, abs=1e-6)


def test_the_check_in_ac_says_that_it_holds_an_injection():
    result = opflab.solve(with_electrolyser(case("braess"), "switching", bus=4, most=100, worth=30))
    assert "electrolyser is held" in str(opflab.check_in_ac(result))


def in_steps(m):
    m.step = pyo.Var([2, 5.5, 30], bounds=(0, 200))
    m.total = pyo.Constraint(expr=m.power == sum(m.step.values()))
    return sum(price * step for price, step in m.step.items())


def through_a_chain(m):
    m.gas, m.co2 = pyo.Var(), pyo.Var()
    m.burnt, m.emitted = pyo.Constraint(expr=m.gas == 2 * m.power), pyo.Constraint(expr=m.co2 == 0.5 * m.gas)
    return 2 * m.gas + 1.5 * m.co2


def by_inequalities(m):
    m.spent = pyo.Var()
    m.low, m.high = pyo.Constraint(expr=m.spent >= 5.5 * m.power), pyo.Constraint(expr=m.spent >= 7 * m.power - 600)
    return m.spent


@pytest.mark.parametrize("cost_of", [in_steps, through_a_chain, by_inequalities])
def test_a_plant_sets_the_price_however_its_cost_is_written(cost_of):
    """It supplies the 300 MW that the line cannot bring, and its last MW costs 5.5."""
    m = opflab.build(case("two_bus"))
    m.power = pyo.Var(bounds=(0, 500))
    opflab.add_injection(m, "plant", 2, m.power, cost=cost_of(m))
    marginal = markets.marginal_units(result := opflab.solve(m))
    assert dict(zip(marginal["label"], marginal["marginal_cost"], strict=True)) == approx({1: 5, "plant": 5.5})
    assert markets.one_more_mw(result, 2).moves["cost_per_mwh"].tolist() == approx([5.5])


def test_a_big_m_allows_for_a_param_that_is_set_later():
    """The network alone would never send more than a few MW."""
    net = case("two_bus")
    net.loads["p_mw"], net.branches["rating_mva"] = 1, 5000
    net.generators["p_max_mw"] = 1
    m = opflab.build(net, "switching")
    m.sent = pyo.Param(mutable=True)
    opflab.add_injection(m, "wind", 1, m.sent)
    opflab.add_injection(m, "smelter", 2, -m.sent)
    m.sent = 1000
    assert opflab.solve(m).branches["p_from_mw"].tolist() == approx([1001])


def test_building_a_unit_is_no_part_of_a_redispatch():
    net = case("two_bus")
    net.add_generator(2, p_max_mw=100, cost_per_mwh=1, build_cost_per_h=50)
    fixed = opflab.redispatch(opflab.solve(net, "planning"), "dc")
    assert [fixed.extra_cost, *fixed.generators["extra_cost"]] == approx([0] * 4, abs=1e-6)
