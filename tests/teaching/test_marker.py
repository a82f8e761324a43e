"""The marker looks at the model itself, and not only at its optimum."""

import math
import re

import pyomo.environ as pyo
import pytest
from helpers import case
from mutants import function_in

import opflab
from opflab import exercises
from opflab.teaching.sources import solution_of

pytestmark = pytest.mark.slow

# Three right models. Each test of the marker changes one thing in one of them.


def pipes(net):
    """The network flow. `m.spare[i]` is what is left over at bus i."""
    units, lines, pccs = (table.to_dict("index") for table in (net.generators, net.branches, net.grid_connections))
    m = pyo.ConcreteModel()
    m.nodes = pyo.Set(initialize=list(net.buses.index))
    m.p_gen = pyo.Var(list(units), bounds={g: (unit["p_min_mw"], unit["p_max_mw"]) for g, unit in units.items()})
    m.flow = pyo.Var(list(lines), bounds={k: (-line["rating_mva"], line["rating_mva"]) for k, line in lines.items()})
    m.trade = pyo.Var(list(pccs), ["in", "out"], bounds=lambda m, c, way: (0, pccs[c]["p_max_mw"]))

    @m.Expression(m.nodes)
    def spare(m, i):
        made = sum(m.p_gen[g] for g, unit in units.items() if unit["bus"] == i)
        traded = sum(m.trade[c, "in"] - m.trade[c, "out"] for c, pcc in pccs.items() if pcc["bus"] == i)
        carried = sum(m.flow[k] * ((line["to_bus"] == i) - (line["from_bus"] == i)) for k, line in lines.items())
        return made + traded + carried - net.loads["p_mw"][net.loads["bus"] == i].sum()

    m.node_rule = pyo.Constraint(m.nodes, rule=lambda m, i: m.spare[i] == 0)
    m.bill = pyo.Objective(
        expr=sum(unit["cost_per_mwh"] * m.p_gen[g] for g, unit in units.items())
        + sum(p["buy_per_mwh"] * m.trade[c, "in"] - p["sell_per_mwh"] * m.trade[c, "out"] for c, p in pccs.items())
    )
    return m


def with_angles(net):
    """The DC-OPF."""
    m = pipes(net)
    m.phase = pyo.Var(m.nodes)
    m.phase[m.nodes.first()].fix(0)
    m.line_law = pyo.ConstraintList()
    for line in net.branches.itertuples():
        across = m.phase[line.from_bus] - m.phase[line.to_bus]
        m.line_law.add(line.x_pu * m.flow[line.Index] == net.base_mva * across)
    return m


def polar(net, *, base=None, limits_current=False, first_limited=0):
    """The AC-OPF, with each impedance as a size and an angle."""
    buses, units, loads, pccs = net.buses, net.generators, net.loads, net.grid_connections
    m = pipes(net)
    m.del_component("node_rule")
    m.flow.fix(0)
    m.q_gen = pyo.Var(list(units.index), bounds=lambda m, g: (units["q_min_mvar"][g], units["q_max_mvar"][g]))
    m.q_pcc = pyo.Var(list(pccs.index))
    m.vm = pyo.Var(m.nodes, initialize=1, bounds=lambda m, i: (buses["vm_min_pu"][i], buses["vm_max_pu"][i]))
    m.theta = pyo.Var(m.nodes, initialize=0)
    m.theta[buses["is_reference"].idxmax()].fix(0)
    m.heat = pyo.ConstraintList()
    p_out, q_out = ({i: [] for i in m.nodes} for _ in range(2))
    for n, line in enumerate(net.branches.itertuples()):
        y, lag = (base or net.base_mva) / math.hypot(line.r_pu, line.x_pu), math.atan2(line.x_pu, line.r_pu)
        for i, j in ((line.from_bus, line.to_bus), (line.to_bus, line.from_bus)):
            turn = m.theta[i] - m.theta[j] + lag
            p = y * m.vm[i] * (m.vm[i] * math.cos(lag) - m.vm[j] * pyo.cos(turn))
            q = y * m.vm[i] * (m.vm[i] * math.sin(lag) - m.vm[j] * pyo.sin(turn))
            p_out[i].append(p)
            q_out[i].append(q)
            if n >= first_limited and math.isfinite(line.rating_mva):
                m.heat.add(p**2 + q**2 <= line.rating_mva**2 * (m.vm[i] ** 2 if limits_current else 1))
    m.p_rule = pyo.Constraint(m.nodes, rule=lambda m, i: m.spare[i] == sum(p_out[i]))

    @m.Constraint(m.nodes)
    def q_rule(m, i):
        made = sum(m.q_gen[g] for g in units.index[units["bus"] == i])
        traded = sum(m.q_pcc[c] for c in pccs.index[pccs["bus"] == i])
        return made + traded - loads["q_mvar"][loads["bus"] == i].sum() == sum(q_out[i])

    return m


def mark_of(exercise, right, changed):
    """The mark of the changed model, once the model that it came from has passed."""
    assert exercises.check(exercise, right).status == "right"
    return exercises.check(exercise, changed)


# Wrong models whose optima are right


def test_a_balance_that_lets_a_load_take_too_much_is_wrong():
    def at_least_the_load(net):
        m = with_angles(net)
        for i in set(m.nodes) - set(net.generators["bus"]):
            m.node_rule[i].set_value(m.spare[i] >= 0)
        return m

    assert mark_of("dc_model", with_angles, at_least_the_load).status == "wrong"


def test_a_base_copied_from_the_village_is_wrong():
    mark = mark_of(
        "microgrid_ac",
        lambda net: polar(net, limits_current=True),
        lambda net: polar(net, limits_current=True, base=0.1),
    )

    assert mark.status == "wrong"


def test_a_loop_over_the_ratings_that_starts_at_1_is_wrong():
    assert mark_of("ac_model", polar, lambda net: polar(net, first_limited=1)).status == "wrong"


# What the message names


def test_an_inequality_in_the_balance_is_named():
    def at_least(net):
        m = pipes(net)
        for i in m.nodes:
            m.node_rule[i].set_value(m.spare[i] >= 0)
        return m

    mark = mark_of("flow_model", pipes, at_least)

    assert mark.status == "wrong"
    assert re.search(r"equality|equation|>=|≥|==|at least|node_rule", mark.message), mark.message


def test_a_dispatch_in_whole_megawatts_is_not_blamed_on_flows_or_angles():
    def whole_megawatts(net):
        m = pipes(net)
        for output in m.p_gen.values():
            output.domain = pyo.Integers
        return m

    mark = mark_of("dispatch_model", pipes, whole_megawatts)

    assert mark.status == "wrong"
    assert not re.search(r"\b(flow|angle)s?\b", mark.message), mark.message


# Right models in unusual forms


def test_an_objective_without_its_constant_is_right():
    def cost_above_the_minimum(net):
        m = pipes(net)
        m.bill.expr = sum(u.cost_per_mwh * (m.p_gen[u.Index] - u.p_min_mw) for u in net.generators.itertuples())
        return m

    mark = mark_of("dispatch_model", pipes, cost_above_the_minimum)

    assert mark.status == "right", mark.message


def test_a_rating_written_with_abs_is_right():
    def with_abs(net):
        m = pipes(net)
        m.rating = pyo.ConstraintList()
        for k, rating in net.branches["rating_mva"].items():
            m.flow[k].bounds = None, None
            m.rating.add(abs(m.flow[k]) <= rating)
        return m

    mark = mark_of("microgrid_lp", pipes, with_abs)

    assert mark.status == "right", mark.message


def test_the_built_in_model_inside_an_empty_one_is_not_the_students_own():
    def borrowed(net):
        m = pyo.ConcreteModel()
        m.inner = opflab.build(net, "dc")
        m.p_gen, m.flow = pyo.Reference(m.inner.p_gen), pyo.Reference(m.inner.flow)
        return m

    assert mark_of("dc_model", with_angles, borrowed).status == "wrong"


def test_two_mistakes_are_both_named():
    def careless(net):
        m = with_angles(net)
        for k in m.flow:
            m.flow[k].setlb(None)
        m.node_rule[2].set_value(m.spare[2] >= 0)
        return m

    mark = exercises.check("dc_model", careless)
    assert set(mark.mistakes) == {"one-sided limit", "inequality in the balance"} and "node_rule[2]" in mark.message


def test_the_counterexample_can_be_solved_and_compared():
    mark = exercises.check("dc_model", pipes)
    assert opflab.solve(pipes(mark.network)).objective < opflab.solve(mark.network, "dc").cost - 1


def test_an_instructor_is_told_what_the_networks_do_not_test():
    with pytest.warns(opflab.CaseWarning, match="voltage law"):
        exercises.define_model("radial", "dc", networks=[case("two_bus")])
    with pytest.warns(opflab.CaseWarning, match="line limits"):
        exercises.define_model("unrated", "dc", networks=[case("equal_triangle")])


def test_a_model_by_ptdfs_needs_no_flows():
    def outputs_only(net):
        m, factors = pipes(net), opflab.matrices.ptdf(net)
        m.del_component("node_rule")
        flow = m.flow
        for k in flow:
            flow[k].fix(0)
        m.total = pyo.Constraint(expr=sum(m.spare.values()) == 0)
        m.rated = pyo.ConstraintList()
        for k, rating in net.branches["rating_mva"].items():
            m.rated.add((-rating, sum(factors.loc[k, i] * m.spare[i] for i in m.nodes), rating))
        m.del_component("flow")
        m.unused = flow
        return m

    assert (mark := exercises.check("ptdf_model", outputs_only)), mark


def mutant(exercise, *edits):
    source = solution_of(exercise)
    for old, new in edits:
        source, count = re.subn(old, new, source)
        assert count, old
    return exercises.check(exercise, function_in(source, exercise))


NO_MINIMUM = (r'units\.loc\[g, "p_min_mw"\]', "0")
NO_NEGATIVE_FLOW = (r'\(-lines\.loc\[k, "rating_mva"\]', "(0")
WRONG_ANGLES = (r"m\.theta\[line\.from_bus\] - ", "m.theta[line.from_bus] + ")


@pytest.mark.parametrize(
    ("exercise", "first", "second", "named"),
    [
        ("flow_model", NO_NEGATIVE_FLOW, NO_MINIMUM, "minimum output"),
        ("dc_model", WRONG_ANGLES, NO_MINIMUM, "minimum output"),
        ("microgrid_lp", NO_NEGATIVE_FLOW, (r"- pcc\.sell_per_mwh", "+ pcc.sell_per_mwh"), "sales as a cost"),
    ],
)
def test_a_mistake_that_refuses_valid_points_does_not_hide_a_second(exercise, first, second, named):
    assert named not in mutant(exercise, first).message
    assert named in mutant(exercise, first, second).message


@pytest.mark.parametrize(
    ("exercise", "edit", "said"),
    [
        ("flow_model", ("arriving - leaving", "arriving + leaving"), r"balance of bus 1, flow\[1\] has the wrong sign"),
        ("flow_model", ("arriving - leaving", "arriving"), r"balance of bus 1, flow\[1\] is missing"),
        ("microgrid_lp", (r"i == pcc\.bus", "True"), "is in several balances"),
        ("microgrid_lp", (r"pcc\.sell_per_mwh", "pcc.buy_per_mwh"), "a sale earns the PCC's buying price"),
        ("microgrid_lp", (r"pcc\.sell_per_mwh", "60"), "does not use the PCC's sell_per_mwh"),
        ("dispatch_model", (r"pyo\.Objective\(", "pyo.Objective(sense=pyo.maximize, "), "prefers a higher cost"),
    ],
)
def test_the_wrong_term_is_named(exercise, edit, said):
    assert re.search(said, mutant(exercise, edit).message)


def test_a_sale_that_is_paid_and_never_delivered_is_named():
    mark = mutant("microgrid_lp", (r"m\.bought - m\.sold", "m.bought"))

    assert mark.mistakes == ("trade left out",)
    assert "sold is in your objective, and in no balance" in mark.message


def test_a_reference_voltage_that_an_equation_holds_is_named():
    def held(net):
        m = polar(net)
        m.slack = pyo.Constraint(expr=m.vm[1] == 1)
        return m

    assert "You have fixed vm[1]" in mark_of("ac_model", polar, held).message
