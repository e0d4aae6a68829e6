"""The manual's code runs, and its table of doubts is the source's.

The Python blocks of one page share a namespace. A docstring's examples get NumPy and the public names.
"""

import doctest
import re
import textwrap
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pylops_dtb

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *(`{3,})python\b[^\n]*\n(.*?)^ *\1 *$", re.MULTILINE | re.DOTALL)
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in sorted((ROOT / "pylops_dtb").rglob("*.py"))
}
SUBMODULES = ["adapters", "io", "paper", "plotting", "rom"]
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
]

pytestmark = pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")


@pytest.fixture(autouse=True)
def no_window_and_no_file_stays(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


def blocks(page):
    """The page's code, compiled so that a traceback gives the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        yield compile("\n" * text.count("\n", 0, match.start(2)) + textwrap.dedent(match[2]), page, "exec")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_the_page_runs(page):
    code = list(blocks(page))
    assert len(code) == page.read_text(encoding="utf-8").count("```python"), "A block is not closed."
    namespace = {"__name__": "__main__"}
    for block in code:
        exec(block, namespace)


@pytest.mark.parametrize("name", [name for name, source in SOURCES.items() if ">>> " in source])
def test_the_examples_in_the_docstrings_run(name, tmp_path, monkeypatch):
    module = import_module(name)
    names = {"np": np} | {key: getattr(pylops_dtb, key) for key in [*pylops_dtb.__all__, *SUBMODULES]}
    if (package := name.split(".")[1]) in SUBMODULES:
        names |= {key: getattr(names[package], key) for key in names[package].__all__}
    tests = [test for test in doctest.DocTestFinder().find(module, globs=names) if test.examples]
    assert sum(len(test.examples) for test in tests) == SOURCES[name].count(">>> ")
    for test in tests:
        (tmp_path / test.name).mkdir()
        monkeypatch.chdir(tmp_path / test.name)
        assert not doctest.DocTestRunner().run(test).failed
