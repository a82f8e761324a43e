"""What course templates pass to `SolverFactory("opflab")`, and read from it."""

import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from own_models import hard_split, solved, three_units, two_units
from pytest import approx

import opflab

# A warning is a fair way to say that an option was left out, or that a solve stopped early.
pytestmark = pytest.mark.filterwarnings("ignore::opflab.CaseWarning")


@pytest.mark.parametrize("keywords", [{"solver_io": "nl"}, {"executable": "solvers/glpsol"}], ids=lambda k: min(k))
def test_the_factory_takes_the_keywords_that_say_how_to_reach_another_solver(keywords):
    """By hand: 2,500."""
    m, solver = two_units(), pyo.SolverFactory("opflab", **keywords)

    assert solver.available(exception_flag=False)
    solver.solve(m)
    assert pyo.value(m.cost) == approx(2500)


def test_solve_writes_a_logfile(tmp_path):
    """By hand: 2,500."""
    m, log = two_units(), tmp_path / "solve.log"

    solved(m, logfile=str(log))

    assert pyo.value(m.cost) == approx(2500)
    assert log.read_text(encoding="utf-8").strip()


@pytest.mark.parametrize(
    ("build", "options", "cost"),
    [
        pytest.param(three_units, {"mipgap": 1e-4, "tmlim": 600}, 1000, id="glpk"),
        pytest.param(three_units, {"MIPGap": 1e-4, "TimeLimit": 600}, 1000, id="gurobi"),
        pytest.param(lambda: two_units(0.01), {"tol": 1e-8, "print_level": 0}, 2625, id="ipopt"),
    ],
)
def test_the_options_of_the_solver_that_a_template_was_written_for_do_not_stop_it(build, options, cost):
    """By hand: 1,000, and 2,500 + 0.01 (100^2 + 50^2)."""
    m, solver = build(), pyo.SolverFactory("opflab")
    for name, value in options.items():
        solver.options[name] = value

    pyo.assert_optimal_termination(solver.solve(m))
    assert pyo.value(m.cost) == approx(cost)


def test_the_number_of_threads_can_change_between_solves():
    """By hand: 1,000 each time."""
    for threads in (1, 2):
        m = three_units()
        solved(m, options={"threads": threads})
        assert pyo.value(m.cost) == approx(1000)


def test_the_results_describe_the_problem_and_the_solve():
    """By hand: 6 variables and 4 constraints."""
    results = solved(three_units())

    assert (results.problem.number_of_variables, results.problem.number_of_constraints) == (6, 4)
    assert isinstance(results.solver.time, float)


def test_the_answer_can_be_stored_in_the_results():
    """Pyomo's Ipopt interface stores 100 and 50."""
    m = two_units()
    results = solved(m)

    m.solutions.store_to(results)

    assert len(results.solution) == 1
    assert [results.solution(0).variable[name]["Value"] for name in ("coal", "gas")] == approx([100, 50])


def test_another_solver_can_check_an_integer_model_afterwards():
    """Alone, Pyomo's own HiGHS gives 1,000. It fails if it is asked for the duals of an integer model."""
    m = three_units()
    solved(m)

    pyo.SolverFactory("appsi_highs").solve(m)

    assert pyo.value(m.cost) == approx(1000)


def test_a_kernel_model_is_solved_or_refused_by_name():
    """By hand: 4 MW at 3 cost 12."""
    m = pmo.block()
    m.p = pmo.variable(lb=0)
    m.demand = pmo.constraint(m.p >= 4)
    m.cost = pmo.objective(3 * m.p)

    try:
        solved(m)
    except opflab.CaseError as error:
        assert "kernel" in str(error)
    else:
        assert m.cost() == approx(12)


def test_the_best_answer_so_far_is_kept_at_the_time_limit():
    """By hand: the optimum is 1,000, and so is the relaxation."""
    m = hard_split()

    results = pyo.SolverFactory("opflab").solve(m, timelimit=2)

    assert results.solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    assert all(pick.value is not None and pick.value == approx(round(pick.value), abs=1e-5) for pick in m.pick.values())
    assert [row() for row in m.totals.values()] == approx([row.ub for row in m.totals.values()], abs=1e-3)
    assert results.problem.upper_bound == approx(pyo.value(m.cost), abs=1e-2)
    assert results.problem.lower_bound == approx(1000, abs=1e-2)


def test_the_lower_bound_is_a_true_one_when_a_gap_is_allowed():
    """By hand: 1,000."""
    m = hard_split()

    results = pyo.SolverFactory("opflab").solve(m, options={"mip_abs_gap": 500})

    assert results.problem.upper_bound == approx(pyo.value(m.cost), abs=1e-2)
    assert results.problem.lower_bound <= 1000 + 1e-2


def test_starting_values_outlive_a_failed_solve():
    """By hand: the slope of x - 3 log(x) is 0 at 3."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=2)
    m.most = pyo.Param(initialize=-1, mutable=True)
    m.limit = pyo.Constraint(expr=m.x**2 <= m.most)
    m.cost = pyo.Objective(expr=m.x - 3 * pyo.log(m.x))
    assert not pyo.check_optimal_termination(pyo.SolverFactory("opflab").solve(m))

    m.most = 100
    solved(m)

    assert m.x.value == approx(3, abs=1e-5)


def test_a_local_optimum_is_not_given_as_a_lower_bound():
    """By hand: from 2, the cubic falls to -2 at x = 1. At x = -3 it is -18."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-3, 3), initialize=2)
    m.cost = pyo.Objective(expr=m.x**3 - 3 * m.x)

    assert solved(m).problem.lower_bound <= -18


def test_a_failure_takes_out_the_old_answer_and_puts_back_the_start():
    m = two_units()
    m.coal.value = 7
    solved(m)
    solved(m)
    m.too_much = pyo.Constraint(expr=m.coal >= 200)

    pyo.SolverFactory("opflab").solve(m)

    assert (m.coal.value, m.gas.value) == (7, None)


def test_options_in_a_string_and_in_a_config():
    solver = pyo.SolverFactory("opflab")
    solver.config.time_limit = 1
    assert solver.solve(hard_split()).solver.termination_condition == pyo.TerminationCondition.maxTimeLimit
    results = pyo.SolverFactory("opflab").solve(hard_split(), options_string="ratio=0.9 sec=60")
    assert results.solver.termination_condition == pyo.TerminationCondition.optimal


def test_the_suffixes_of_other_solvers_are_filled():
    """By hand: coal is at its upper bound, where one more MW would save 20."""
    m = two_units()
    m.cap = pyo.Constraint(expr=m.gas <= 80)
    m.slack, m.ipopt_zU_out = pyo.Suffix(direction=pyo.Suffix.IMPORT), pyo.Suffix(direction=pyo.Suffix.IMPORT)

    solved(m)

    assert (m.slack[m.cap], m.ipopt_zU_out[m.coal]) == approx((30, -20))


def test_an_unknown_keyword_is_refused():
    with pytest.raises(opflab.CaseError, match="load_solutions, not time_limt"):
        pyo.SolverFactory("opflab").solve(two_units(), time_limt=5)
