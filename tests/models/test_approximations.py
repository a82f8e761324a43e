"""Linearisations, SLP, relaxations, and the AC model's other objectives and controls."""

import warnings

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import AC_MODELS, case, random_network, references, with_more_load
from pytest import approx
from small_grids import buses, congested_pair, words

import opflab
from opflab.results.state_tables import state_of
from opflab.studies.slp.steps import TrustRegionStep


@pytest.mark.parametrize(
    "answer", [a for a in references("socp", "sdp") if "300" not in a["case"]], ids=lambda a: a["case"] + a["model"]
)
def test_bounds_against_another_implementation(answer):
    assert opflab.solve(case(answer["case"]), answer["model"]).cost == approx(answer["cost"], rel=3e-4)


@pytest.mark.parametrize("line_limit", ["apparent", "current", "active"])
@pytest.mark.parametrize("seed", range(5))
def test_socp_is_below_sdp_is_below_ac(seed, line_limit):
    socp, sdp, ac = (opflab.solve(random_network(seed), m, line_limit=line_limit).cost for m in ("socp", "sdp", "ac"))
    assert socp <= sdp + 1e-5 * abs(ac) and sdp <= ac + 1e-5 * abs(ac)


@pytest.mark.parametrize(("name", "gap"), [("case14_ieee", 0), ("case3_lmbd", 0.0039), ("case5_pjm", 0.0522)])
def test_certificates(name, gap):
    certificate = opflab.certify(opflab.solve(case(name), "ac"))
    assert certificate.gap == approx(gap, abs=5e-5)
    bound = certificate.relaxation
    assert certificate.is_optimal == bound.is_exact == bound.buses["vm_pu"].notna().all() == (gap == 0)
    assert (bound.eigenvalue_ratio < 1e-5) == (gap == 0)
    assert "lower bound" in str(bound)


@pytest.mark.parametrize("name", ["microgrid", "case33bw", "case69", "case141"])
def test_a_radial_feeder_is_exact(name):
    bound, ac = opflab.solve(case(name), "socp"), opflab.solve(case(name), "ac")
    assert bound.is_exact and bound.cycles.empty
    assert bound.buses["vm_pu"].to_numpy() == approx(ac.buses["vm_pu"].to_numpy(), abs=1e-5)


def test_rank_one_on_every_line_is_not_enough_in_a_loop():
    bound = opflab.solve(case("case5_pjm"), "socp")
    assert bound.eigenvalue_ratio < 1e-6 and bound.cycles["angle_sum_deg"].abs().max() > 1 and not bound.is_exact


@pytest.mark.parametrize("form", ["jacobian", "sensitivity"])
@pytest.mark.parametrize("line_limit", ["apparent", "current", "active"])
@pytest.mark.parametrize("seed", range(3))
def test_linearised_at_the_optimum_has_its_cost_and_prices(seed, line_limit, form):
    net = random_network(seed)
    ac = opflab.solve(net, "ac", line_limit=line_limit)
    linear = opflab.solve(net, "linearized", around=ac, form=form, line_limit=line_limit)
    assert linear.cost == approx(ac.cost, rel=1e-6)
    assert linear.buses["price"].to_numpy() == approx(ac.buses["price"].to_numpy(), rel=2e-3)


@pytest.mark.parametrize(
    "name", ["microgrid", "case5_pjm", "case14_ieee", "case30_ieee", "case57_ieee", "case118_ieee"]
)
def test_slp_reaches_the_ac_cost(name):
    result = opflab.solve(case(name), "slp")
    assert result.cost == approx(opflab.solve(case(name), "ac").cost, rel=1e-3)
    assert opflab.power_flow(result).check


def test_the_plain_iteration_oscillates():
    with pytest.raises(opflab.SolveError, match="not settled") as caught:
        opflab.solve(case("five_bus"), "slp", trust_region=False, most_iterations=10)
    assert caught.value.history["step"].iloc[-1] > 0.01


def test_slp_does_not_return_an_infeasible_point():
    with pytest.raises(opflab.SolveError, match="above its rating"):
        opflab.solve(case("line_too_small"), "slp")


@pytest.mark.parametrize("model", AC_MODELS)
def test_each_objective_wins_on_its_own_measure(model):
    net = case("five_bus")
    net.buses["vm_target_pu"] = 1.01
    results = {
        goal: opflab.solve(net, model, objective=goal) for goal in ("cost", "reactive_losses", "voltage_deviation")
    }
    absorbed = {goal: r.branches[["q_from_mvar", "q_to_mvar"]].sum().sum() for goal, r in results.items()}
    off = {goal: ((r.buses["vm_pu"] - 1.01) ** 2).sum() for goal, r in results.items()}
    assert results["reactive_losses"].objective == approx(min(absorbed.values()))
    assert results["voltage_deviation"].objective == approx(min(off.values()), abs=1e-9)


@pytest.mark.parametrize("model", AC_MODELS)
@pytest.mark.parametrize("line_limit", ["apparent", "current", "active"])
def test_a_line_is_upgraded_to_what_it_carries(model, line_limit):
    net = case("line_too_small")
    net.branches["upgrade_cost_per_mva_h"] = 2.0
    result = opflab.solve(net, model, objective="line_upgrade", line_limit=line_limit)
    line = result.branches.loc[1]
    assert (line["loading"], result.investment) == approx((1, 2 * line["upgrade_mva"]), rel=1e-5)
    assert result.objective == approx(10 * line["p_from_mw"] + result.investment)


def test_active_power_can_be_held():
    result = opflab.solve(case("five_bus"), "ac", objective="losses", hold_active_power=True)
    assert result.generators["p_mw"].tolist() == approx([40 + result.losses_mw, 50, 40, 20])


@pytest.mark.parametrize("model", AC_MODELS)
@pytest.mark.parametrize(
    ("table", "column", "low", "high", "span"),
    [
        ("branches", "tap", "tap_min", "tap_max", (0.9, 1.1)),
        ("branches", "shift_deg", "shift_min_deg", "shift_max_deg", (-8, 8)),
        ("buses", "b_shunt_mvar", "b_shunt_min_mvar", "b_shunt_max_mvar", (-20, 30)),
    ],
)
def test_a_control_does_as_well_as_a_scan(model, table, column, low, high, span):
    label = "2-5" if table == "branches" else 4

    def solve(**cells):
        net = case("five_bus")
        for name, value in cells.items():
            getattr(net, table).loc[label, name] = value
        return opflab.solve(net, model)

    free = solve(**{low: span[0], high: span[1]})
    assert free.cost == approx(solve(**{column: getattr(free, table).loc[label, column]}).cost, rel=1e-6)
    assert free.cost <= min(solve(**{column: value}).cost for value in np.linspace(*span, 7)[2:5]) + 1e-4
    assert opflab.power_flow(free).check


def test_other_models_say_that_they_hold_controls_fixed():
    net = case("five_bus")
    net.branches.loc["2-5", ["tap_min", "tap_max"]] = 0.9, 1.1
    with pytest.warns(opflab.CaseWarning, match="holds tap fixed"):
        opflab.solve(net, "dc")


@pytest.mark.parametrize("model", ["socp", "sdp"])
def test_a_relaxation_is_a_lower_bound_when_the_load_is_small_beside_the_export(model):
    """By hand: the plant makes 100 MW at 10 and sells it at 40, less 0.01 MW of load and 0.826 MW of losses at 1.1 pu,
    for -2,966.5; on a radial grid the bound is tight."""
    net = buses(2)
    net.add_line(1, 2, r_pu=0.01, x_pu=0.1)
    net.add_grid_connection(1, buy_per_mwh=50, sell_per_mwh=40)
    net.add_generator(2, p_max_mw=100, cost_per_mwh=10, q_min_mvar=-300, q_max_mvar=300)
    net.add_load(2, p_mw=0.01)

    assert opflab.solve(net, model).cost == approx(-2966.5, rel=1e-3)


def test_a_tiny_load_does_not_make_the_relaxation_unbounded():
    """Both units have a minimum of 0 and a positive cost, so the optimum is 0."""
    net = buses(2)
    net.add_line(1, 2, x_pu=0.1, rating_mva=100)
    net.add_generator(1, p_max_mw=200, cost_per_mwh=10)
    net.add_generator(2, p_max_mw=100, cost_per_mwh=30, q_min_mvar=-50, q_max_mvar=50)
    net.add_load(2, p_mw=1e-9)

    assert opflab.solve(net, "socp").cost == approx(0, abs=1e-3)


def test_a_tiny_load_does_not_make_the_relaxation_infeasible():
    """A unit of 100 MW serves 10 W over an unrated line for 0.0001."""
    net = buses(2)
    net.add_line(1, 2, r_pu=0.01, x_pu=0.1)
    net.add_generator(1, p_max_mw=100, cost_per_mwh=10, cost_per_mw2h=0.01)
    net.add_load(2, p_mw=1e-5)

    assert opflab.solve(net, "socp").cost == approx(1e-4, abs=1e-3)


def test_slp_solves_a_feasible_case_in_which_a_unit_has_a_fixed_power_factor():
    """By hand: unit 2 gives the MVAr, and unit 1 makes 100 MW and about 0.84 MW of losses at 10."""
    net = buses(2)
    net.add_line(1, 2, r_pu=0.01, x_pu=0.1)
    net.add_generator(1, p_max_mw=200, cost_per_mwh=10, q_per_p=0.0)
    net.add_generator(2, p_max_mw=200, cost_per_mwh=20, q_min_mvar=-90, q_max_mvar=90)
    net.add_load(2, p_mw=100, q_mvar=30)

    assert opflab.solve(net, "slp").cost == approx(1008.4, rel=1e-3)


def test_a_relaxation_with_a_concave_cost_is_not_called_a_bound():
    net = congested_pair()
    net.generators.loc[2, "cost_per_mw2h"] = -0.05
    with pytest.warns(opflab.CaseWarning, match="negative quadratic cost"):
        relaxed, exact = opflab.solve(net, "socp"), opflab.solve(net, "ac")

    assert "not a lower bound" in str(relaxed)
    with pytest.raises(opflab.CaseError, match="not convex"):
        opflab.certify(exact)


def test_a_result_below_the_bound_is_not_certified():
    net = congested_pair()
    net.branches["r_pu"] = 0.01
    m = opflab.build(net, "ac", objective="losses")
    m.losses.expr -= 5

    with pytest.raises(opflab.CaseError, match="below the network's lower bound"):
        opflab.certify(opflab.solve(m))


@pytest.mark.parametrize("objective", ["cost", "losses", "reactive_losses"])
@pytest.mark.parametrize("line_limit", ["apparent", "current", "active"])
def test_slp_moves_its_tangents_to_those_that_the_builder_writes(objective, line_limit):
    net = random_network(3)
    net.branches.loc[4, "rating_mva"] = np.inf
    with warnings.catch_warnings(action="ignore", category=opflab.CaseWarning):
        points = [opflab.solve(net, "ac"), opflab.solve(with_more_load(net, 2, 20, 9), "ac")]
        models = [
            opflab.build(net, "linearized", around=at, objective=objective, line_limit=line_limit) for at in points
        ]
    moved, built = (
        TrustRegionStep(m, state_of(points[0]).arrays, state_of(at).point) for m, at in zip(models, points, strict=True)
    )
    moved.move_to(built.point)

    def numbers(step):
        problem, keys = step.compiled.problem, step.compiled.column_keys
        x = np.array([1 + 0.01 * sorted(keys, key=str).index(key) for key in keys])
        return np.r_[problem.rows(x) - problem.row_lower, problem.row_upper - problem.rows(x), problem.value(x)]

    assert numbers(moved) == approx(numbers(built), abs=1e-6)


def test_a_linearisation_starts_within_the_voltage_limits(caplog):
    net = case("three_bus")
    net.buses[["vm_min_pu", "vm_max_pu"]] = 1.02, 1.1
    assert [vm.value for vm in opflab.build(net, "linearized").vm.values()] == [1.02] * 3
    assert not caplog.records, "Pyomo complains of each bus"


@pytest.mark.parametrize(
    ("options", "claim"),
    [
        ({}, "so its cost is a lower bound"),
        ({"objective": "curtailment"}, "so its objective is a lower bound"),
        ({"horizon": 1}, "so its cost is not a lower bound"),
    ],
)
def test_a_relaxed_schedule_bounds_only_what_it_has_minimised(options, claim):
    net = opflab.load_case("microgrid_day")
    net.periods, net.storage["initial_mwh"] = net.periods.iloc[11:14], 0.0
    assert claim in words(opflab.schedule(net, "distflow", progress=False, **options))


def test_a_relaxation_that_is_maximised_is_an_upper_bound():
    model = opflab.build(opflab.load_case("microgrid"), "socp")
    model.cost.deactivate()
    model.output = pyo.Objective(expr=sum(model.p_gen.values()), sense=pyo.maximize)
    assert "The objective is an upper bound" in words(opflab.solve(model))


@pytest.mark.slow
def test_a_search_that_stopped_at_its_gap_is_not_called_the_global_optimum():
    """The least losses of Baran and Wu's feeder are 139.55 kW."""
    result = opflab.solve(case("case33bw"), "reconfiguration", objective="losses", mip_gap=0.5, progress=False)
    assert result.bound <= 0.13956
    assert "global AC optimum" not in words(result) or result.objective == approx(0.13955, abs=1e-5)


@pytest.mark.parametrize("angle", [1, 13, 21])
def test_rounding_on_an_idle_branch_does_not_make_slp_build_its_model_again(angle, monkeypatch):
    """The direction of a flow of almost nothing, and so its tangent, depends on the last digit of the angles."""
    net = opflab.load_case("case5_pjm")
    net.buses["va_deg"] = float(angle)
    for bus in net.buses.index.tolist():
        net.add_bus(10 + bus)
        net.add_line(bus, 10 + bus, r_pu=1e-6, x_pu=1e-5, rating_mva=100)
        net.add_load(10 + bus, p_mw=1e-5, q_mvar=1e-5)
    verdicts, real = [], TrustRegionStep.can_move
    monkeypatch.setattr(TrustRegionStep, "can_move", lambda step: verdicts.append(real(step)) or verdicts[-1])
    assert opflab.solve(net, "slp").cost == approx(17_551.89, rel=1e-3)  # PGLib's, without the idle branches
    assert verdicts == [True]
