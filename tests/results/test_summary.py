"""A summary prints as text, and is still an iterator of its sentences."""

import pytest
from small_grids import town, words

import opflab


@pytest.fixture(params=["result", "power flow", "schedule"])
def answer(request):
    if request.param == "schedule":
        return opflab.schedule(town([50, 80], "base"))
    result = opflab.solve(opflab.load_case("two_bus"))
    return result if request.param == "result" else opflab.power_flow(result, "dc")


def test_it_prints_as_the_start_of_the_answer(answer):
    text = str(answer.summary())
    assert text == repr(answer.summary()) and str(answer).startswith(text) and "\n" in text
    assert words(text) == words(" ".join(answer.summary()))


def test_it_shows_in_a_notebook(answer):
    html = answer.summary()._repr_html_()
    assert html.count("<p ") == len(list(answer.summary())) and "<table" not in html


def test_it_is_used_up_as_a_generator_is_but_still_prints_whole(answer):
    first, *rest = answer.summary()
    summary = answer.summary()
    assert next(summary) == first and list(summary) == rest and next(summary, None) is None
    assert str(summary) == str(answer.summary())
