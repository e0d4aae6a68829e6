"""Every Python block of the README and the manual runs. The blocks of one page share a namespace."""

import re
import textwrap
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *(`{3,})python\b[^\n]*\n(.*?)^ *\1 *$", re.MULTILINE | re.DOTALL)


def blocks(page):
    """The page's code, compiled so that a traceback gives the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        yield compile("\n" * text.count("\n", 0, match.start(2)) + textwrap.dedent(match[2]), page, "exec")


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if "```python" in page.read_text(encoding="utf-8")
]


@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_the_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    code = list(blocks(page))
    assert len(code) == page.read_text(encoding="utf-8").count("```python"), "A block is not closed."
    namespace = {"__name__": "__main__"}
    try:
        for block in code:
            exec(block, namespace)
    finally:
        plt.close("all")
