"""The manual's code runs, and its table of doubts is the source's.

The Python blocks of one page share a namespace, and its commands a folder.
A docstring's examples get NumPy and the public names.
"""

import ast
import doctest
import inspect
import re
import shlex
import textwrap
from importlib import import_module
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.io import savemat
from support import sea

import pylops_dtb
from pylops_dtb import io
from pylops_dtb.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *(`{3,})python\b[^\n]*\n(.*?)^ *\1 *$", re.MULTILINE | re.DOTALL)
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in sorted((ROOT / "pylops_dtb").rglob("*.py"))
}
SUBMODULES = ["adapters", "io", "paper", "plotting", "rom"]
MANUAL = {
    page: page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
}
PAGES = [page for page, text in MANUAL.items() if "```python" in text]
COMMAND = re.compile(r"(?m)^pylops-dtb ((?:.*\\\n)*.*)$")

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


def write_the_files_that_the_commands_name():
    cable = {"offsets": 90 + 30.0 * np.arange(14), "depths": (8, 12)}
    for name, shots in (("line.sgy", 30.0 * np.arange(20)), ("shot.sgy", [0.0])):
        case = sea.sloping(sea.towed(shots, **cable), 200, point=True)
        io.create(name, case.data, case.survey)
    x = 25.0 * np.arange(10)
    case = sea.sloping(sea.towed(x, [10.0], depths=(8, 8)), 200, point=True)
    io.create("profile.sgy", case.data, case.survey)
    lags = (np.arange(1000) - np.arange(300, 1000, 100)[:, None]) / 10
    plate = np.r_[1, -0.15 * 0.8 ** np.arange(6)] @ (np.cos(2 * np.pi * lags) * np.exp(-(lags**2)))
    savemat("scan.mat", {"scan": np.tile(plate, (5, 1))})
    np.tile(np.linspace(1500, 1800, 30, dtype="f4"), 60).tofile("vp.bin")


@pytest.mark.parametrize(
    "page", [page for page, text in MANUAL.items() if COMMAND.search(text)], ids=lambda page: page.name
)
def test_the_commands_on_the_page_run_with_no_doubt(page):
    write_the_files_that_the_commands_name()
    for line in COMMAND.findall(MANUAL[page]):
        words = shlex.split(line.replace("\\\n", " "), comments=True)
        strict = ["--strict"] if words[0] in ("transform", "capture") else []
        assert main([*words, *strict]) == 0, line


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


def test_every_public_function_has_an_example():
    modules = [pylops_dtb, *(getattr(pylops_dtb, name) for name in SUBMODULES)]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    assert [x.__name__ for x in public if inspect.isfunction(x) and "Examples\n" not in x.__doc__] == []


def test_the_table_of_codes_is_that_of_the_source():
    raised = {"not-zero-phase"}  # The shaping of the output adds this one to a finished report.
    for source in SOURCES.values():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and getattr(node.func, "attr", None) == "doubt":
                raised |= {part.value for part in ast.walk(node.args[0]) if isinstance(part, ast.Constant)}
    table = (ROOT / "docs" / "report.md").read_text(encoding="utf-8").partition("## Codes")[2]
    assert re.findall(r"(?m)^\| `([^`]+)` \|", table) == sorted(raised)
