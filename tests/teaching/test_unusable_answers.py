"""Answers that cannot be compared with the right one, or that are nearly right, and what the student is told."""

import pyomo.environ as pyo
import pytest
from small_grids import congested_pair
from students import lossless, start

import opflab
from opflab import exercises


def forgets_to_return(net):
    m = lossless(0)(net)
    m.name = "mine"


def without_objective(net):
    (m := lossless(0)(net)).total.deactivate()
    return m


def with_two_objectives(net):
    m = lossless(0)(net)
    m.other = pyo.Objective(expr=sum(m.p_gen.values()))
    return m


@pytest.mark.parametrize(
    ("function", "mistake", "message"),
    [
        (forgets_to_return, "no model", "must end with: return m"),
        (lambda net: 2150.0, "no model", "it returns a float"),
        (without_objective, "no objective", "has no objective"),
        (with_two_objectives, "unreadable", "cannot be solved"),
    ],
)
def test_a_function_that_gives_no_model_to_solve(function, mistake, message):
    mark = exercises.check("dc_model", function)
    assert (mark.status, mark.mistake) == ("wrong", mistake) and message in mark.message


@pytest.mark.parametrize("function", [lambda net: ..., lambda net: pyo.ConcreteModel()])
def test_a_blank_model_is_not_attempted(function):
    assert exercises.check("dc_model", function).status == "not attempted"


def test_a_balance_with_only_the_first_generator_of_its_bus():
    def first_only(net):
        m, _ = start(net, "")
        m.rows.add(m.p_gen[net.generators.index[0]] == net.loads["p_mw"].sum())
        return m

    assert exercises.check("dispatch_model", first_only).mistake == "generator left out"


def test_a_missing_conjugate():
    exercises.define_value("power", 3 + 4j)
    assert exercises.check("power", 3 - 4j).mistake == "conjugate"


def test_the_wrong_and_the_missing_entries_are_named():
    exercises.define_value("prices", {"north": 10, "south": 50})
    assert "not right: south." in exercises.check("prices", {"north": 10, "south": 37}).message
    assert "no entry for south" in exercises.check("prices", {"north": 10, "east": 50}).message


def test_an_instructor_is_told_which_ac_limits_the_networks_lack():
    net = congested_pair()
    net.buses[["vm_min_pu", "vm_max_pu"]] = 1.0
    with pytest.warns(opflab.CaseWarning) as given:
        exercises.define_model("my_ac", "ac", networks=[net])
    said = " ".join(str(one.message) for one in given)
    assert "reactive limits" in said and "voltage limits" in said and "line limits" not in said
