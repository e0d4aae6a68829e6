"""``pylops-dtb demo``: model, transform and migrate an example, and draw the result."""

import argparse
import os
from pathlib import Path

import numpy as np

from ..core import InputError, Model, Survey, ricker
from ..core.checks import Array
from ..io.files import atomic, output_path

# Written into the PNG, so that a later run knows which file it may replace.
_SIGNATURE = "pylops-dtb demo"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("pylops-dtb-demo.png"),
        metavar="PNG",
        help="where to write the picture (default: %(default)s); only an earlier demo's is replaced",
    )


def run(arguments: argparse.Namespace) -> None:
    _check_output(arguments.output)
    from .. import Born, DataToBorn, migrate, simulate

    model, background, survey = _experiment()
    print(f"Modelling {survey.shape[0]} shots with Devito ...", flush=True)
    data = simulate(model, survey)
    print("Transforming ...", flush=True)
    result = DataToBorn.from_model(background, survey).transform(data)
    print("Migrating with PyLops ...", flush=True)
    records = {"Raw": result.scattered, "Transformed": result.born}
    images = {
        f"Image of {name.lower()} data": migrate(record, background, survey, niter=6)
        for name, record in records.items()
    }

    contrast = np.log(model.impedance / background.impedance)
    truth = Born(background, survey) @ contrast
    print("Distance from true Born data, relative to their norm:")
    for name, record in records.items():
        print(f"  {name.lower():12} {np.linalg.norm(record - truth) / np.linalg.norm(truth):.2f}")
    _draw(model, survey, records | {"True Born": truth}, images | {"True model": contrast}, arguments.output)
    print(f"Wrote {arguments.output}")


def _experiment() -> tuple[Model, Model, Survey]:
    """A hard lens, which makes a strong surface multiple, over a weak target."""
    spacing, origin, dt = 10.0, (-100.0, 0.0), 0.004
    x, z = np.meshgrid(np.arange(-100, 890, spacing), np.arange(0, 710, spacing), indexing="ij")
    lens = np.exp(-(((x - 390) / 300) ** 4) - ((z - 170 - 0.05 * x) / 14) ** 2)
    target = np.exp(-(((x - 390) / 150) ** 4) - ((z - 540 + 0.1 * x) / 14) ** 2)
    model = Model(2000, 2e6 * np.exp(1.2 * lens + 0.4 * target), spacing, origin)
    background = Model(2000, np.full(model.shape, 2e6), spacing, origin)
    sensors = np.stack([np.linspace(0, 780, 32), np.zeros(32)])
    return model, background, Survey(sensors, dt, 220, ricker(18, dt), "rigid")


def _draw(
    model: Model, survey: Survey, records: dict[str, Array], images: dict[str, Array], path: Path
) -> None:
    from matplotlib.figure import Figure

    from .. import plotting

    figure = Figure(figsize=(11, 6.6), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    plotting.gathers({f"{name} data": data for name, data in records.items()}, survey, clip=0.3, axes=top)
    plotting.images(images, model, clip=0.3, axes=bottom)
    bottom[0].annotate("false reflector", (570, 385), (500, 295), arrowprops={"arrowstyle": "->"})
    bottom[1].annotate("target", (500, 510), (660, 600), arrowprops={"arrowstyle": "->"})
    with atomic(path, force=_is_ours(path)) as draft:
        figure.savefig(draft, format="png", dpi=100, metadata={"Software": _SIGNATURE})


def _check_output(path: Path) -> None:
    """Refuse before the work, not after it."""
    cure = "Name another file with --output."
    if path.suffix.lower() != ".png":
        raise InputError(f"The picture is a PNG, but {path} does not end in .png. {cure}")
    if os.path.lexists(path) and not _is_ours(path):
        raise InputError(f"{path} exists, and the demo did not write it. {cure}")
    output_path(path, force=True)


def _is_ours(path: Path) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return f"tEXtSoftware\0{_SIGNATURE}".encode() in file.read(1024)
