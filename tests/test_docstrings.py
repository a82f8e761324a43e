"""Every public function says what it takes and returns, and its example runs."""

import doctest
import inspect

import pyomo.environ as pyo
import pytest

import opflab

WITH_EXAMPLES = (opflab.Network, opflab.PowerFlow, opflab.Result, opflab.Schedule, opflab.Solution)


def public(owner, path):
    names = getattr(owner, "__all__", None) or [name for name in vars(owner) if not name.startswith("_")]
    for name in names:
        thing = getattr(owner, name)
        if (inspect.ismodule(thing) and owner is opflab) or thing is opflab.Network:
            yield from public(thing, f"{path}.{name}")
        if inspect.isfunction(thing) or thing in WITH_EXAMPLES:
            yield pytest.param(thing, id=f"{path}.{name}")


BUILDERS = [
    getattr(opflab.models, name).build for name in opflab.models.__all__ if name not in ("build", "formulation")
]


@pytest.mark.parametrize("thing", [*public(opflab, "opflab"), *BUILDERS])
def test_docstring(thing, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(thing)
    if inspect.isfunction(thing) or thing in BUILDERS:
        signature = inspect.signature(thing)
        assert [name for name in signature.parameters if name != "self" and f"{name}: " not in text] == []
        assert ("Returns:" in text) == (signature.return_annotation is not None)
    example = doctest.DocTestParser().get_doctest(text, {"opflab": opflab, "pyo": pyo}, thing.__name__, None, 0)
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert outcome.attempted and not outcome.failed


def test_the_help_of_a_formulation_has_its_options():
    build = opflab.models.ptdf.build
    assert list(inspect.signature(build).parameters) == ["network", "block", "objective", "line_limit", "slack"]
    assert "PTDF matrix" in build.__doc__ and 'opflab.build(network, "ptdf", ...)' in build.__doc__


@pytest.mark.parametrize("build", BUILDERS)
def test_a_formulation_explains_its_own_options(build):
    summary, _, rest = build.__doc__.partition("Args:")
    assert [name for name in build.defaults if f"{name}: See above" in rest and f"`{name}" not in summary] == []
