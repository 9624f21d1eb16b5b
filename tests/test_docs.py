"""The manual is whole, and says what the code does."""

import inspect
import re
import runpy
import subprocess
import sys

import pandas as pd
import pytest

import noisemap
from tests.helpers import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def text(path):
    return path.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_the_generated_pages_are_up_to_date():
    for page, write in runpy.run_path(DOCS / "generate.py")["PAGES"].items():
        assert text(DOCS / page) == write(), "run python docs/generate.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text(PAGES[0])] == []


def test_the_barrier_study_shows_the_samples_own_scenarios():
    (shown,) = re.findall(r"```toml\n(.*?)```", text(DOCS / "barrier-study.md"), re.DOTALL)
    assert shown in text(ROOT / "sample_data" / "town" / "scenarios.toml")


def test_the_example_maps_a_network_road_by_road(tmp_path):
    names = ["High Street", "Station Road"]
    script = [sys.executable, DOCS / "examples" / "road_by_road.py"]
    subprocess.run([*script, ROOT / "sample_data" / "town", tmp_path, *names], check=True, capture_output=True)
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert summary["name"].tolist() == names
    assert (summary["people_lden_55"] > 0).all()


@pytest.mark.parametrize("name", sorted(set(noisemap.__all__) - {"__version__", "InputError", "Project"}))
def test_a_public_name_documents_each_of_its_arguments_or_fields(name):
    thing = getattr(noisemap, name)
    assert re.findall(r"^(\w+)\n    \S", inspect.getdoc(thing), re.MULTILINE) == list(
        inspect.signature(thing).parameters
    )
