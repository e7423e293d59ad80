"""The reference, the names that editors see and the manual's links are in step with the code."""

import re
import runpy
from pathlib import Path

import pyloglin
import rcompat

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "fixtures/README.md", *sorted(ROOT.glob("docs/*.md"))]


def text(path):
    return (ROOT / path).read_text(encoding="utf-8")


def test_the_reference_is_current():
    written = runpy.run_path(str(ROOT / "scripts" / "write-api.py"))["page"]()
    assert text("docs/api.md") == written, "Run `make api`."
    for module in (pyloglin, pyloglin.plots, rcompat):
        for name in module.__all__:
            assert re.search(rf"^(- `|### |## pyloglin\.){name}\b", written, re.MULTILINE), name


def anchors(page):
    titles = re.findall(r"^#+ (.*)$", text(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    broken = []
    for page in PAGES:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", text(page), flags=re.DOTALL)
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", text("README.md"), re.MULTILINE))
    assert listed == {page.name for page in ROOT.glob("docs/*.md")}


def test_the_architecture_names_every_subpackage():
    found = {path.parent.name for path in ROOT.glob("pyloglin/*/__init__.py")}
    assert {name for name in found if f"`{name}`" not in text("docs/architecture.md")} == set()


def test_all_data_are_credited():
    files = [*ROOT.glob("pyloglin/datasets/*.csv"), *ROOT.glob("fixtures/data/*.csv")]
    real = [file.stem for file in files if not file.stem.startswith("simulated_")]
    assert real and [name for name in real if f"`{name}" not in text("docs/credits.md")] == []
