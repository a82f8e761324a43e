"""A formulation declares itself, and nothing else knows its name."""

import ast
import shutil
import subprocess
import sys
import textwrap

import pyomo.environ as pyo
import pytest
from helpers import ROOT, case
from pytest import approx

import opflab
from opflab.models.machinery.declaring import FORMULATIONS

SOURCES = sorted((ROOT / "opflab").rglob("*.py"))


def with_margin(network, *, margin=0.1):
    model = opflab.build(network, "dc")
    allowed = (1 - margin) * network.branches["rating_mva"]
    model.margin = pyo.Constraint(model.branches, rule=lambda m, k: (-allowed[k], m.flow[k], allowed[k]))
    return model


def without_line_limits(network):
    model = opflab.build(network, "network_flow")
    model.line_limit.deactivate()
    return model


def from_nothing(net):
    """The transport model, with the same margin."""
    units, lines, loads = net.generators, net.branches, net.loads
    m = pyo.ConcreteModel()
    m.p_gen = pyo.Var(units.index, bounds=lambda m, g: (0, units.p_max_mw[g]))
    m.flow = pyo.Var(lines.index, bounds=lambda m, k: (-0.9 * lines.rating_mva[k], 0.9 * lines.rating_mva[k]))
    m.cost = pyo.Objective(expr=sum(units.cost_per_mwh[g] * m.p_gen[g] for g in units.index))

    @m.Constraint(net.buses.index)
    def balance(m, i):
        arriving = sum(m.flow[k] * (int(lines.to_bus[k] == i) - int(lines.from_bus[k] == i)) for k in lines.index)
        return sum(m.p_gen[g] for g in units.index[units.bus == i]) + arriving == loads.p_mw[loads.bus == i].sum()

    return m


@pytest.mark.parametrize(("build", "physics"), [(with_margin, "dc"), (from_nothing, "transport")])
def test_a_users_formulation_gets_everything(build, physics):
    """The line carries 90 MW at 5, and the other 310 MW cost 6."""
    opflab.models.formulation("mine", title="My OPF", physics=physics)(build)
    result = opflab.solve(net := case("two_bus"), "mine")
    assert (result.cost, result.formulation, result.check.passed) == (approx(2310), "mine", True)
    assert result.buses["price"].tolist() == approx([5, 6]) and "My OPF" in str(result)
    assert "The congestion rent is 90" in str(opflab.explain(result))
    assert "90 MW" in [text.get_text() for text in opflab.plot.network(result).texts]
    study = opflab.sweep(net, {"loads.p_mw.scale": [0.2, 1, 9]}, "mine", progress=False)
    assert study.summary["status"].tolist() == ["solved", "solved", "infeasible"]
    assert study.summary["cost"].tolist()[:2] == approx([400, 2310])


def test_workers_are_sent_a_formulation_with_its_options():
    share = 0.5

    @opflab.models.formulation("local", physics="dc")
    def build(network, *, more=0):
        model = opflab.build(network, "dc")
        model.cap = pyo.Constraint(expr=model.flow[1] <= 100 * share + more)
        return model

    study = opflab.sweep(case("two_bus"), {"loads.p_mw.scale": [0.1, 1]}, "local", workers=2, progress=False, more=10)
    assert study.summary["cost"].tolist() == approx([200, 2340])


def test_a_users_formulation_writes_into_a_block():
    opflab.models.formulation("mine", physics="dc")(with_margin)
    m = pyo.ConcreteModel()
    m.hour = pyo.Block()
    opflab.build(case("two_bus"), "mine", block=m.hour, margin=0.5)
    m.total = pyo.Objective(expr=2 * m.hour.cost.expr)
    assert opflab.solve(m).objective == approx(4700)
    assert opflab.read_result(m.hour, 2).buses["price"].tolist() == approx([5, 6])


def test_a_model_that_disobeys_its_physics_fails_the_check():
    opflab.models.formulation("loose", physics="dc")(lambda net: opflab.build(net, "network_flow"))
    assert not opflab.solve(case("three_bus"), "loose").check.passed


def test_mistakes_in_declaring():
    with pytest.raises(opflab.CaseError, match="already"):
        opflab.models.formulation("dc", physics="dc")(with_margin)
    with pytest.raises(opflab.CaseError, match="physics"):
        opflab.models.formulation("mine", physics="DC-OPF")
    opflab.models.formulation("mine", physics="dc")(lambda net: None)
    with pytest.raises(opflab.CaseError, match="must return a Pyomo model"):
        opflab.solve(case("two_bus"), "mine")
    with pytest.raises(opflab.CaseError, match="no option margin"):
        opflab.solve(case("two_bus"), "mine", margin=1)


def test_one_new_file_and_nothing_else(tmp_path):
    """A copy of dc.py, which is imported before it. The line carries 90 MW at 5, and the other 310 MW cost 6."""
    for folder in ("opflab", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    text = (ROOT / "opflab" / "models" / "dc.py").read_text(encoding="utf-8")
    text = text.replace('@formulation("dc"', '@formulation("conservative"').replace("rating = ", "rating = 0.9 * ")
    (tmp_path / "opflab" / "models" / "conservative.py").write_text(text, "utf-8")
    script = """
        import matplotlib, opflab, opflab.cli
        matplotlib.use("agg")
        result = opflab.solve(net := opflab.load_case("two_bus"), "conservative")
        study = opflab.sweep(net, {"loads.p_mw.scale": [0.2, 1]}, "conservative", progress=False)
        print(result.cost, *study.summary["cost"], opflab.schedule(net, "conservative").cost, opflab.solve(net).cost)
        print(len(opflab.plot.network(result).texts) > 0)
        print(opflab.explain(result), opflab.models.conservative.build(net).name)
        opflab.cli.main(["solve", "--help"])
    """
    run = subprocess.run([sys.executable, "-c", textwrap.dedent(script)], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout.startswith("2310.0 400.0 2310.0 2310.0 2300.0\nTrue"), run.stderr
    assert "The congestion rent is 90" in run.stdout and "conservative," in run.stdout


def test_no_code_tests_for_the_name_of_a_formulation():
    for path in SOURCES:
        tests = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Compare)]
        words = {node.value for test in tests for node in ast.walk(test) if isinstance(node, ast.Constant)}
        assert not words & set(FORMULATIONS), path


def test_no_private_name_is_imported():
    for path in SOURCES:
        imports = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        assert not [a.name for node in imports for a in node.names if a.name[0] == "_" and a.name[1] != "_"], path


@pytest.mark.parametrize(
    ("name", "formulation", "old", "new", "value"),
    [
        ("braess", "switching", "most_open", "max_open", 0),
        ("braess", "secure_dc", "outages", "contingencies", []),
        ("microgrid", "slp", "most_iterations", "max_iterations", 100),
    ],
)
def test_old_names_of_options(name, formulation, old, new, value):
    costs = [opflab.solve(case(name), formulation, **{option: value}).cost for option in (old, new)]
    assert costs[0] == costs[1]
    with pytest.raises(opflab.CaseError, match="same option"):
        opflab.solve(case(name), formulation, **{old: value, new: value})


def test_a_formulation_cannot_change_the_callers_network():
    @opflab.models.formulation("halved", physics="dc")
    def build(network):
        network.branches["rating_mva"] *= 0.5
        return opflab.build(network, "dc")

    net = case("two_bus")
    assert [opflab.solve(net, "halved").cost for _ in range(2)] == approx([2350, 2350])


def test_a_sweep_is_not_resumed_with_another_formulation_of_the_same_name(tmp_path):
    def run(margin):
        opflab.models.formulation("mine", physics="dc")(lambda net: with_margin(net, margin=margin))
        return opflab.sweep(case("two_bus"), {"loads.p_mw.scale": [1]}, "mine", output=tmp_path, progress=False)

    assert [run(0.1).summary["cost"].item() for _ in range(2)] == approx([2310, 2310])
    with pytest.raises(opflab.CaseError, match="another"):
        run(0.5)


def test_a_schedule_minimises_what_the_formulation_does():
    """Generator 2 stands at the load, so the least losses are none."""
    net = case("two_bus")
    net.branches["r_pu"] = 0.01
    opflab.models.formulation("mine", physics="dc")(lambda net: opflab.build(net, "dc_losses", objective="losses"))
    assert opflab.schedule(net, "mine").generators["p_mw"].tolist() == approx([0, 400], abs=0.1)


def test_a_schedule_refuses_an_objective_that_it_cannot_add_up():
    @opflab.models.formulation("taxed", physics="dc")
    def build(network):
        m = opflab.build(network, "dc")
        m.cost.deactivate()
        m.total = pyo.Objective(expr=m.cost.expr + 2 * m.p_gen[1])
        return m

    with pytest.raises(opflab.CaseError, match="has the objective total"):
        opflab.schedule(case("two_bus"), "taxed")


def test_a_schedule_takes_the_costs_of_injections():
    """With a tax of 2, generator 1 costs 7, and so generator 2 serves all 400 MW at 6."""

    @opflab.models.formulation("taxed", physics="dc")
    def build(network):
        m = opflab.build(network, "dc")
        opflab.add_injection(m, "tax", 1, 0, cost=2 * m.p_gen[1])
        return m

    assert opflab.schedule(case("two_bus"), "taxed").cost == approx(2400)


def test_a_schedule_refuses_storage_that_the_formulation_does_not_have():
    opflab.models.formulation("mine", physics="transport")(from_nothing)
    net = case("two_bus")
    assert opflab.schedule(net, "mine").cost == approx(2310)
    net.add_storage(2, p_max_mw=10, energy_max_mwh=10)
    with pytest.raises(opflab.CaseError, match="no variables for storage"):
        opflab.schedule(net, "mine")


def test_a_sweep_says_which_scenarios_fail_the_check():
    """With no line limit, generator 1 serves all the load at 5. The rating is 100 MW."""
    opflab.models.formulation("loose", physics="transport")(without_line_limits)
    summary = opflab.sweep(case("two_bus"), {"loads.p_mw.scale": [0.2, 1]}, "loose", progress=False).summary
    assert summary["status"].tolist() == ["solved", "check_failed"] and summary["cost"].tolist() == approx([400, 2000])
    assert "above its rating by 300 MW" in summary["message"][1]


@pytest.mark.parametrize(
    "build",
    [lambda net, margin: with_margin(net, margin=margin), lambda net, *, margin: with_margin(net, margin=margin)],
)
def test_an_option_with_no_default(build):
    opflab.models.formulation("mine", physics="dc")(build)
    assert opflab.solve(case("two_bus"), "mine", margin=0.5).cost == approx(2350)
    with pytest.raises(opflab.CaseError, match="needs the option margin"):
        opflab.solve(case("two_bus"), "mine")


def test_a_limit_with_a_margin_is_not_taken_for_the_rating():
    """The line must carry 130 MW, and may carry 80. A rating of 130 would not be enough."""

    @opflab.models.formulation("mine", physics="transport")
    def build(m, grid):
        opflab.models.network_flow.build.write(m, grid)
        m.line_limit[1].set_value((-80, m.flow[1], 80))

    net = case("two_bus")
    net.generators.loc[2, "p_max_mw"] = 270
    with pytest.raises(opflab.InfeasibleError, match=r"line_limit\[1\] must be relaxed by 50"):
        opflab.solve(net, "mine")


def changed_copy(name, old, new):
    """Declares "mine" from a built-in formulation's file, as a student would who keeps a copy beside a notebook."""
    text = (ROOT / "opflab" / "models" / f"{name}.py").read_text(encoding="utf-8")
    assert old in text
    text = text.replace(f'"{name}"', '"mine"', 1).replace(', aliases=("ac",)', "").replace(old, new)
    exec(text, {"__name__": "mine"})


def test_a_copy_of_ptdf_keeps_its_own_limits_on_a_large_network():
    """The line could carry all 95 MW. With the margin it carries 90 at 5, and the other 5 cost 6."""
    changed_copy("ptdf", "rating = ", "rating = 0.9 * ")
    net = case("two_bus")
    net.loads["p_mw"] = 95
    for bus in range(3, 110):
        net.add_bus(bus)
        net.add_line(bus - 1, bus, x_pu=0.1)
    assert opflab.solve(net, "mine").cost == approx(480)
    assert opflab.redispatch(opflab.solve(net, "dispatch"), "mine").moved_mw == approx(10)
    assert opflab.solve(net, "ptdf").cost == approx(475)


def test_a_copy_of_secure_dc_keeps_its_own_limits():
    """One of two equal lines could carry all 95 MW. With the margin it carries 90 at 5, and the other 5 cost 6."""
    changed_copy("secure_dc", "outages.ratings.item(", "0.9 * outages.ratings.item(")
    net = case("two_bus")
    net.loads["p_mw"] = 95
    net.branches.loc[2] = net.branches.loc[1]
    assert opflab.solve(net, "mine").cost == approx(480)
    assert opflab.solve(net, "secure_dc").cost == approx(475)


@pytest.mark.parametrize("line_limit", ["apparent", "current", "active"])
@pytest.mark.parametrize("name", ["ac_branch_flow", "ac_bus_injection"])
def test_a_margin_in_a_copy_of_an_ac_builder(name, line_limit):
    """At 1 pu and with little reactance, one more MVA on the line replaces a MW at 6 by one at 5."""
    changed_copy(name, "rating_of(m, grid, k)", "0.8 * rating_of(m, grid, k)")
    net = case("two_bus")
    net.buses[["vm_min_pu", "vm_max_pu"]], net.branches["x_pu"] = 1.0, 0.001
    result = opflab.solve(net, "mine", line_limit=line_limit)
    assert (result.cost, result.branches.loc[1, "shadow_price"]) == approx((2320, 1), rel=1e-5)
    net.generators.loc[2, "p_max_mw"] = 270  # the line must carry 130 MW, and a rating of 130 would not be enough
    with pytest.raises(opflab.SolveError, match=r"line_limit\[1,from\] must be relaxed") as caught:
        opflab.solve(net, "mine", line_limit=line_limit)
    assert set(caught.value.relaxation["table"]) == {"constraints"}
    with pytest.raises(opflab.SolveError, match="needs 30 M"):
        opflab.solve(net, name, line_limit=line_limit)


def test_a_margin_after_an_outage_is_not_taken_for_the_emergency_rating():
    """One line alone must carry 130 MW, and may carry 90."""
    changed_copy("secure_dc", "outages.ratings.item(", "0.9 * outages.ratings.item(")
    net = case("two_bus")
    net.branches.loc[2], net.generators.loc[2, "p_max_mw"] = net.branches.loc[1], 270
    with pytest.raises(opflab.InfeasibleError, match=r"outage_limit\[1,2\] must be relaxed by 40"):
        opflab.solve(net, "mine")


def test_a_tighter_bound_in_a_builder_is_not_taken_for_the_tables():
    """The builder holds generator 2 at 420 MW or more, and the load is 400. The table's minimum is 0."""

    @opflab.models.formulation("mine", physics="dc")
    def build(m, grid):
        opflab.models.dc.build.write(m, grid)
        m.p_gen[2].setlb(420)

    with pytest.raises(opflab.InfeasibleError, match=r"lower bound of p_gen\[2\] must be relaxed by 20"):
        opflab.solve(case("two_bus"), "mine")
