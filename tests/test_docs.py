"""Every example in the manual runs, and prints what the page shows."""

import doctest
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from places import ROOT

import eolopt
from eolopt.api.schema import key_reference

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("models/*/README.md"))]
WITH_EXAMPLES = [page for page in PAGES if re.search("```(console|pycon)", page.read_text("utf-8"))]


def blocks(page):
    return re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.S)


def command(run, line):
    words, _, target = line.partition(" > ")
    outcome = run(*shlex.split(words)[1:])
    if target:
        Path(target).write_text(outcome.stdout, "utf-8")
    return outcome


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_the_examples_run(page, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for kind, text in blocks(page):
        if kind == "console":
            for entry in text.split("$ ")[1:]:
                line, *shown = entry.splitlines()
                outcome = command(run, line)
                assert outcome.exit_code == 0 or shown, outcome.stderr
                printed = outcome.stdout if outcome.exit_code == 0 else outcome.stderr
                pattern = ".*".join(
                    r"\s+".join(map(re.escape, piece.split())) for piece in "\n".join(shown).split("...")
                )
                assert re.match(pattern, printed, re.S), printed
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
            assert runner.run(test, clear_globs=False).failed == 0
            names = test.globs
        elif named := re.match(r"# (\S+\.(yaml|csv))\n", text):
            Path(named[1]).write_text(text[named.end() :], "utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or f"# {anchor}\n" in re.sub(r"(?<=\w) ", "-", path.read_text("utf-8").lower()), anchor


def test_the_key_reference_is_current():
    assert (ROOT / "docs" / "scenarios.md").read_text("utf-8") == key_reference() + "\n"


@pytest.mark.parametrize(("model", "figures"), [("production", 0), ("redesign", 3), ("wear", 4)])
def test_the_studies_run(model, figures, tmp_path):
    subprocess.run([sys.executable, ROOT / "models" / model / "study.py", tmp_path], check=True, capture_output=True)
    assert len(list(tmp_path.glob("*.png"))) == figures


def test_the_last_time_buy_study_has_the_figures_on_its_page():
    study = runpy.run_path(str(ROOT / "models" / "last-time-buy" / "study.py"))
    table = eolopt.sweep(study["BASE"], study["DESIGN"], workers=1)
    assert table["order_quantity"].agg(["mean", "min", "max"]).tolist() == pytest.approx([53.77, 19, 79], abs=0.005)
    study["thresholds"](figures := {})
    assert list(figures) == [1, 2, 3, 4]


def test_the_readme_shows_the_example_as_it_is():
    shown = dict(blocks(ROOT / "README.md"))
    assert shown["yaml"] in (ROOT / "data" / "notice.yaml").read_text("utf-8")
    assert shown["text"] in (ROOT / "data" / "notice-parts.csv").read_text("utf-8")
