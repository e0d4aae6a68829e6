"""What needs no modelling works on a machine with no C compiler, as docs/install.md lists it."""

import os
import pickle
import subprocess
import sys

import numpy as np
from support import images, sea

SCRIPT = """
import pickle, warnings
from dataclasses import replace
import numpy as np
from pylops_dtb import *
from pylops_dtb import adapters, io, plotting
from pylops_dtb.cli import main

warnings.simplefilter("ignore", DataWarning)
with open("cases.pickle", "rb") as file:
    array, line, field, shot, water, scan, spikes = pickle.load(file)
found = {}

dtb = DataToBorn(array["reference"], 0.004, array["wav"], surface="rigid")
found["array"] = dtb @ array["data"]
dtb.jacobian(array["data"]) @ array["data"], dtb.rom(array["data"])

found["line"] = DataToBorn.from_model(water, line[0]).transform(line[1]).primaries
dtb = DataToBorn.from_model(water, replace(field[0], wav=None), spreading="point")
found["field"] = dtb.transform(field[1]).primaries

io.create("shot.sgy", shot[1], shot[0])
assert main("check shot.sgy --layered --velocity 1500".split()) == 0
job = "transform shot.sgy --layered --velocity 1500 --surface free --keep primaries -o out.sgy"
assert main(job.split()) == 0
assert main("qc shot.sgy out.sgy --layered -o qc.png".split()) == 0
found["shot"] = io.read("out.sgy").samples[:]

found["scan"] = transform_capture(scan, 20e-9, t0=30e-6).primaries
wav = ricker(25, 0.004)
trace = np.convolve(spikes, wav, "same")
found["stack"] = adapters.poststack_to_born(trace, wav, 0.004, surface="free", scale=0.5)
np.savez("found.npz", **found)

try:
    simulate(water, line[0])
except SetupError as error:
    print(error)
"""


def test_all_but_modelling_works_with_no_compiler(tmp_path):
    array = images.layered(m=10)
    line = sea.sloping(sea.towed(40.0 * np.arange(12), 40 + 20.0 * np.arange(12), nt=130), 150)
    towed = sea.towed(30.0 * np.arange(20), 90 + 30.0 * np.arange(14), depths=(8, 12))
    field = sea.sloping(towed, 200, point=True)
    shot = sea.sloping(sea.towed([0.0], 40 + 20.0 * np.arange(40), nt=200), 200)
    lags = (np.arange(1000) - np.arange(300, 1000, 100)[:, None]) / 10
    scan = np.r_[1, -0.15 * 0.8 ** np.arange(6)] @ (np.cos(2 * np.pi * lags) * np.exp(-(lags**2)))
    spikes = np.zeros(180)
    spikes[50::50] = 0.3, -(0.3**2), 0.3**3
    records = [(case.survey, case.data) for case in (line, field, shot)]
    cases = vars(array), *records, line.water, scan, spikes
    (tmp_path / "cases.pickle").write_bytes(pickle.dumps(cases))

    bare = {name: value for name, value in os.environ.items() if name not in ("CC", "DEVITO_ARCH")}
    bare |= {"PATH": str(tmp_path), "TMPDIR": str(tmp_path), "MPLBACKEND": "agg"}
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=bare, cwd=tmp_path, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert "Modelling needs" in run.stdout  # There really is no compiler.

    with np.load(tmp_path / "found.npz") as found:
        assert array.multiples(found["array"]) < -6
        assert line.scores(found["line"], np.s_[6:])[0] < -6
        assert field.scores(found["field"], np.s_[8:])[0] < -6
        assert shot.scores(found["shot"][None])[0] < -6
        assert abs(found["scan"][500]) < 0.2 * abs(scan[500])
        assert abs(found["stack"][100]) < 0.05 * abs(found["stack"][50])
