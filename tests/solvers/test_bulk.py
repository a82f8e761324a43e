"""`solve` reads large constraints in bulk. It must find what Pyomo's own expressions give, row by row."""

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import network_for
from pytest import approx

import opflab
from opflab.models.declaring import FORMULATIONS, find
from opflab.solvers.bulk import BulkModel
from opflab.solvers.lazy_rows import bulk_of
from opflab.solvers.reading import read_model
from opflab.solvers.scaling import read_scaling

SIZE = 80


def assert_same(ours, theirs):
    assert (ours.row_keys, ours.column_keys) == (theirs.row_keys, theirs.column_keys)
    x = np.random.default_rng(0).uniform(0.5, 1.5, len(ours.variables))
    assert ours.problem.rows(x) == approx(theirs.problem.rows(x), rel=1e-10, abs=1e-9)
    for side, other in zip(ours.problem.limits, theirs.problem.limits, strict=True):
        assert side == approx(other, rel=1e-12)
    assert read_scaling(ours.model, ours).rows == approx(read_scaling(theirs.model, theirs).rows, rel=1e-12)


def varied(formulation):
    """Its rows take every turn that the builders' rules have."""
    net = network_for(formulation, 1, SIZE)
    lines = net.branches
    lines.loc[lines.index[5::7], "rating_mva"] = np.inf
    lines.loc[lines.index[6::5], ["angle_min_deg", "angle_max_deg"]] = -20, 25
    lines.loc[lines.index[7::9], "shift_deg"] = 2.0
    lines["line_limit"] = np.resize(["", "", "", "current"], len(lines))
    return net


@pytest.mark.filterwarnings("ignore::opflab.CaseWarning")
@pytest.mark.parametrize("name", sorted({one.traits.name for one in FORMULATIONS.values()} - {"linearized"}))
def test_every_formulation_reads_as_it_is_built(name):
    net = varied(name)
    assert_same(read_model(find(name).to_solve(net, {})), read_model(opflab.build(net, name)))


@pytest.mark.parametrize("name", ["dc", "ac"])
def test_ohms_law_is_read_in_bulk_and_can_still_be_shown(name):
    hidden, built = find(name).to_solve(varied(name), {}), opflab.build(varied(name), name)
    read_scaling(hidden, read_model(hidden))
    assert bulk_of(hidden.ohms_law) and bulk_of(hidden.line_limit)
    assert [str(row.expr) for row in hidden.ohms_law.values()] == [str(row.expr) for row in built.ohms_law.values()]


@pytest.mark.parametrize("change", ["active", "taps", "upgrades"])
def test_options_that_turn_numbers_into_variables(change):
    net, options = varied("ac"), {"active": {"line_limit": "active"}, "upgrades": {"objective": "line_upgrade"}}
    chosen = net.branches.index[20:40]
    if change == "taps":
        net.branches.loc[chosen, ["tap_min", "tap_max"]] = 0.9, 1.1
    net.branches.loc[chosen, "upgrade_cost_per_mva_h"] = 1.0
    options = options.get(change, {})
    assert_same(read_model(find("ac").to_solve(net, options)), read_model(opflab.build(net, "ac", **options)))


SIZES = {n: 1.0 + n % 3 for n in range(SIZE)}
RULES = {
    "skips some": lambda m, n, size: m.x[n] <= size[n] if size[n] > 1 else pyo.Constraint.Skip,
    "skips all": lambda m, n, size: pyo.Constraint.Skip,
    "asks for a type": lambda m, n, size: m.x[n] <= (1 if isinstance(size[n], float) else 2),
    "takes the larger": lambda m, n, size: m.x[n] >= max(size[n], 2),
    "has variables on both sides": lambda m, n, size: size[n] * m.x[n] >= m.x[(n + 1) % SIZE] ** 2,
    "has a sine": lambda m, n, size: pyo.sin(m.x[n]) == 1 / size[n],
    "has a coefficient of 0": lambda m, n, size: (size[n] - 1) * m.x[n] + m.x[0] == 1,
    "has a variable as its divisor": lambda m, n, size: size[n] / m.x[n] <= 1,
}


@pytest.mark.parametrize("kind", RULES)
def test_any_rule(kind):
    def written(m, size=SIZES, rule=RULES[kind]):
        m.x = pyo.Var(range(SIZE))

        @m.Constraint(range(SIZE))
        def row(m, n):
            return rule(m, n, size)

        return read_model(m)

    assert_same(written(BulkModel("quick")), written(pyo.ConcreteModel()))


@pytest.mark.parametrize(
    "change",
    [lambda m: m.row[5].deactivate(), lambda m: m.row[5].set_value(m.x[5] == 7), lambda m: m.x[5].fix(1)],
    ids=["deactivated", "rewritten", "fixed"],
)
def test_a_builder_may_change_what_it_has_written(change):
    def written(m):
        m.x = pyo.Var(range(SIZE))

        @m.Constraint(range(SIZE))
        def row(m, n):
            return m.x[n] + m.x[0] <= 2

        change(m)
        return read_model(m)

    assert_same(written(BulkModel("quick")), written(pyo.ConcreteModel()))


@pytest.mark.parametrize("term", [lambda x, n: x, lambda x, n: x + 1, lambda x, n: n * x, lambda x, n: x * x])
def test_a_sum_over_lists_of_several_lengths(term):
    def written(m):
        m.x, near = pyo.Var(range(SIZE)), {n: list(range(n % 4)) for n in range(SIZE)}

        @m.Constraint(range(SIZE))
        def row(m, n):
            return m.x[n] - sum(term(m.x[k], n) for k in near[n]) == 1

        return read_model(m)

    assert_same(written(BulkModel("quick")), written(pyo.ConcreteModel()))
