"""The code in the README, the docs and the docstrings runs, and their links lead somewhere."""

import doctest
import re
import runpy
import sys
from pathlib import Path

import pytest

import mclsframe
import mclsframe.testing

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@every_page
def test_code_runs(page, tmp_path, monkeypatch):
    """A block that starts with "# file: NAME" is written to that file. The others form one script."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    script = []
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        if named := re.match(r"# file: (\S+)", block):
            Path(named[1]).write_text(block, "utf-8")
        else:
            script.append(block)
    Path("page.py").write_text("\n".join(script), "utf-8")
    assert bool(script) == ("mclsframe" in runpy.run_path("page.py", run_name="__main__"))


@every_page
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_the_readme_and_the_site_list_every_page():
    readme, site = (path.read_text("utf-8") for path in (PAGES[0], ROOT / "mkdocs.yml"))
    names = [page.name for page in PAGES[1:]]
    assert [name for name in names if f" {name}\n" not in site] == []
    assert [name for name in names if f"docs/{name}" not in readme] == ["index.md"]


def test_the_reference_has_every_public_name_once():
    pages = "".join(page.read_text("utf-8") for page in PAGES)
    modules = (mclsframe, mclsframe.testing, mclsframe.problems)
    public = [f"{module.__name__}.{name}" for module in modules for name in module.__all__]
    assert sorted(re.findall(r"^::: (\S+)", pages, re.MULTILINE)) == sorted(public)


def test_docstrings():
    modules = [module for name, module in sys.modules.copy().items() if name.split(".")[0] == "mclsframe"]
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.attempted for result in results) > 5
    assert not any(result.failed for result in results)
