"""Run the benchmarks and print one Markdown table. Keep the machine otherwise idle.

    python tests/benchmarks/run.py                 every row of every bench_*.py
    python tests/benchmarks/run.py rom born        those of bench_rom.py and bench_born.py
    python tests/benchmarks/run.py rom:doubling    one function

A file lists generator functions in `ROWS`; each yields (label, figure, largest figure allowed or None).
The exit status is 1 if a figure is over its limit or a function fails.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

HERE = Path(__file__).resolve().parent


def peak_memory():
    """The most bytes that this process, or any one that it waited for, has held."""
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * max(
        resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )


def serve(area, index, path):
    """In the fresh process: write the names of an area's functions, or the rows of one of them."""
    sys.path.insert(1, str(HERE.parent))
    functions = import_module(f"bench_{area}").ROWS
    with open(path, "w", buffering=1) as out:
        if index == "names":
            for function in functions:
                print(json.dumps(getattr(function, "__name__", repr(function))), file=out)
            return
        for label, figure, limit in functions[int(index)]():
            row = label, float(figure), None if limit is None else float(limit), peak_memory()
            print(json.dumps(row), file=out)


def ask(area, index):
    """What a fresh process wrote, and its exit status. A child inherits our peak memory, so stay small."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rows"
        path.touch()
        command = [sys.executable, __file__, "--serve", area, str(index), str(path)]
        status = subprocess.run(command, stdout=sys.stderr, check=False).returncode
        return [json.loads(line) for line in path.read_text().splitlines()], status


def show(*cells):
    print("| " + " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in cells) + " |", flush=True)


def run(area, only):
    """Print the rows of one area, and yield whether each holds."""
    names, status = ask(area, "names")
    if status or (only and only not in names):
        show(area, f"has no function {only}" if names else "cannot be imported", "", "", "failed", "")
        yield False
    for index, name in enumerate(names):
        if only in ("", name):
            rows, status = ask(area, index)
            for label, figure, limit, peak in rows:
                holds = figure == figure and (limit is None or figure <= limit)
                most, verdict = ("", "") if limit is None else (f"{limit:.3g}", "yes")
                show(area, label, f"{figure:.3g}", most, verdict if holds else "**no**", f"{peak / 1e9:.2f}")
                yield holds
            if status:
                show(area, f"{name} ended with status {status}", "", "", "failed", "")
                yield False


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("areas", nargs="*", metavar="AREA[:FUNCTION]")
    parser.add_argument("--serve", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        return serve(*options.serve)
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    chosen = [name.partition(":")[::2] for name in options.areas or known]
    chosen = [(Path(area).stem.removeprefix("bench_"), only) for area, only in chosen]
    for area, _ in chosen:
        if area not in known:
            parser.error(f"there is no benchmark {area!r}; choose from {', '.join(known)}")
    show("Area", "Work", "Figure", "At most", "Holds", "Peak memory, GB")
    print("|---|---|--:|--:|---|--:|", flush=True)
    return int(not all([holds for area, only in chosen for holds in run(area, only)]))


if __name__ == "__main__":
    sys.exit(main())
