"""The table in docs/paper.md covers the whole paper, and cites only what exists."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
ROWS = [[cell.strip() for cell in line.split("|")[1:-1]] for line in PAGE.splitlines() if line[:1] == "|"][2:]
SUITE = "".join(
    path.read_text(encoding="utf-8") for area in ("paper", "rom") for path in ROOT.glob(f"tests/{area}/*.py")
)


def exists(name):
    if name.endswith(".py"):
        return (ROOT / "examples" / "gallery" / name).is_file()
    if name.startswith("test_"):
        return f"def {name}(" in SUITE
    try:
        resolve_name(f"pylops_dtb.{name}")
    except (ImportError, AttributeError):
        return False
    return True


def test_every_cited_name_exists():
    names = {name for row in ROWS for cell in row for name in re.findall(r"`([^`]+)`", cell)}
    assert len(names) > 50
    assert [name for name in sorted(names) if not exists(name)] == []


@pytest.mark.parametrize("name", ["rom.ROM.nothing", "nothing", "test_nothing", "plot_nothing.py"])
def test_a_missing_name_would_be_noticed(name):
    assert not exists(name)


def test_every_row_is_filled():
    assert [row for row in ROWS if len(row) != 4 or not all(row) or "`" not in row[2]] == []


def test_every_equation_algorithm_and_figure_has_one_row():
    places = " ".join(row[0] for row in ROWS)
    spans = re.findall(r"\((\d+)(?:–(\d+))?\)", places)
    assert sorted(k for a, b in spans for k in range(int(a), int(b or a) + 1)) == list(range(1, 169))
    assert re.findall(r"Algorithm (\w\.\d)", places) == ["2.1", "2.2", "4.1", "B.1"]
    assert re.findall(r"Remark (\w\.\d)", places) == ["2.1", "2.2", "4.1"]
    assert re.findall(r"Figure (\d)", places) == list("123456789")
