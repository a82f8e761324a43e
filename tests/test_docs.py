"""The docs' examples run and print what they say, and the docs describe the code as it is."""

import re
import shlex

import pytest
from helpers import ROOT

import opflab
from opflab.cli import main
from opflab.network.elements import TABLES

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def with_marks(page):
    """Other tools give warnings of their own, and their networks seldom carry over without one of ours."""
    marks = [pytest.mark.filterwarnings("ignore")] if page.stem in ("pandapower", "pypsa") else []
    return pytest.param(page, marks=marks, id=page.name)


@pytest.mark.parametrize("page", [with_marks(page) for page in PAGES if BLOCK.search(text_of(page))])
def test_examples(page, tmp_path, monkeypatch, capsys):
    for peer in re.findall(r"^import (pandapower|pypsa)\b", text_of(page), re.MULTILINE):
        pytest.importorskip(peer)  # .ci/peers runs these pages
    monkeypatch.chdir(tmp_path)
    names, printed = {"__name__": "__docs__"}, ""
    for language, code in BLOCK.findall(text_of(page)):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            for command in re.findall(r"(?:^|&& )opflab (.*)", code, re.MULTILINE):
                assert main(shlex.split(command, comments=True)) == 0
        elif language == "text":
            assert printed.split() == code.split()
        printed = capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_column_is_documented():
    page = text_of(ROOT / "docs" / "tables.md")
    assert [name for kind in TABLES.values() for name in kind.element._fields if f"`{name}`" not in page] == []


def test_every_page_is_listed_in_the_readme():
    assert [page.name for page in PAGES[1:] if f"{page.name})" not in text_of(PAGES[0])] == []


def test_the_citation_has_this_version():
    assert f"\nversion: {opflab.__version__}\n" in text_of(ROOT / "CITATION.cff")
