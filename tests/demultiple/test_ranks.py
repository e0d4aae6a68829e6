"""A line on several MPI ranks."""

import json

import numpy as np
import pytest
from support.lines import distance, line, operator
from support.ranks import on_ranks

from pylops_dtb.demultiple.acquisition.sub_arrays import RegularLine
from pylops_dtb.demultiple.run.output import Blend, writer_into
from pylops_dtb.demultiple.run.tiles import Tiling

SCRIPT = """
import json
import numpy as np
from mpi4py import MPI
from support.lines import line, operator
from pylops_dtb import InputError, use_mpi
from pylops_dtb.demultiple.run.output import Blend
from pylops_dtb.demultiple.run.lines import LineRun

rank, dtb, data = MPI.COMM_WORLD.rank, operator(line()), line().data
found, add, blended = {"blended": [], "errors": []}, Blend.add, LineRun._add
Blend.add = lambda self, tile, traces: found["blended"].append(tile.number) or add(self, tile, traces)
with use_mpi():
    dtb.write(data, np.load("out.npy", mmap_mode="r+") if rank == 0 else None, checkpoint="run")
    found["stretch"], found["blended"] = found["blended"], []

    # From here on the tiles come from the checkpoint.
    received, held = [], np.zeros(data.shape) if rank == 1 else None
    LineRun._add = lambda self, *a: received.append(len(a[1].traces)) or blended(self, *a)
    dtb.write(data, held, checkpoint="run")
    found["received"] = sum(received)
    own = np.zeros(data.shape)
    dtb.write(data, own, checkpoint="run")
    np.save(f"own{rank}.npy", own if held is None else [own, held])

    def unlucky(self, tile, traces):
        if tile.number == 6:
            raise OSError("The disk is full.")
        add(self, tile, traces)

    Blend.add = unlucky
    try:
        dtb.write(data, np.load("spoilt.npy", mmap_mode="r+"), checkpoint="run")
    except OSError as error:
        found["errors"].append(str(error))

try:
    with use_mpi():
        dtb.write(data, np.zeros(3) if rank == 0 else None)
except InputError as error:
    found["errors"].append(str(error)[:20])
json.dump(found, open(f"rank{rank}.json", "w"))
"""


def test_three_ranks_write_their_own_stretches_and_fail_together(tmp_path, monkeypatch):
    data = line().data
    for name in ("out.npy", "spoilt.npy"):
        np.save(tmp_path / name, np.full(data.shape, np.nan))
    done = on_ranks(3, SCRIPT, tmp_path)
    assert done.returncode == 0, done.stderr
    found = [json.loads((tmp_path / f"rank{rank}.json").read_text()) for rank in range(3)]
    assert [f["stretch"] for f in found] == [[0, 1], [2, 3, 4], [5, 6, 7]]
    assert [f["received"] for f in found] == [0, 8, 0]
    assert [f["errors"] for f in found] == [["The disk is full.", "out must hold floats"]] * 3
    written = np.load(tmp_path / "out.npy")
    assert distance(written, operator(line()) @ data) < 1e-8
    assert all((np.load(tmp_path / f"own{rank}.npy") == written).all() for rank in range(3))

    dtb, alone = operator(line()), np.empty(data.shape)
    monkeypatch.setattr(RegularLine, "to_matrix", lambda *_: pytest.fail("A tile was not kept."))
    dtb.write(data, alone, checkpoint=tmp_path / "run")
    np.testing.assert_array_equal(alone, written)


@pytest.mark.parametrize("cuts", [[], [5], [1, 2, 2, 3, 9]])
def test_a_blend_does_not_depend_on_the_stretches(cuts):
    tiling = Tiling(np.arange(30.0), np.arange(30.0), 30, 12, 2)
    record, out, carried = np.random.default_rng(0).normal(size=(30, 30, 2)), np.zeros((30, 30, 2)), None
    expected = np.zeros(record.shape)
    for stretch in np.split(np.arange(len(tiling)), cuts):
        blend = Blend(writer_into(out), record.shape)
        for tile in map(tiling.__getitem__, stretch):
            traces = (1 + tile.number) * tile.take(record)
            blend.add(tile, traces)
            expected[tile.shots, tile.channels] += tile.weights[:, None] * traces
        carried = blend.join(carried)
    np.testing.assert_array_equal(out, expected)
