"""The checkpoint's format, which later releases must read."""

import json
import resource
from dataclasses import dataclass

import numpy as np
import pytest

from pylops_dtb import InputError, Model, Report, Settings, SetupError
from pylops_dtb.demultiple.run.checkpoint import Checkpoint
from pylops_dtb.demultiple.run.merge import TileResult
from pylops_dtb.demultiple.setup import Setup
from pylops_dtb.io.checkpoint import fingerprint

PLACES = np.array([[0.0, 25.0], [10.0, 10.0]])
INPUTS = {
    "reference": Model(1500, np.full((2, 3), 1.5e6), 5),
    "acquisition": Setup(
        0.004, np.arange(3.0), "free", -0.5, 1, PLACES, PLACES, "muted", True, None, 2, "point"
    ),
    "data": np.arange(8, dtype="<f4").reshape(2, 2, 2),
    "settings": Settings(loading=0.25, shaping=[1.0]),
    "output": ("born",),
}
# As version 1 wrote them. If they no longer hold, keep the old ones readable or raise the version.
PRINTS = {
    "reference": "da859301c0c47edc69be0fe4ce584d502d635584b4cb68831297748fc5e38edd",
    "acquisition": "1265732c8ecaa53359c624729fbb328c0142ab7067843995729b2b5663b952f7",
    "data": "bb2bd6b7481c59ef01180f0602c337b5576aeebab3220a0b67fc4e9229c46eb8",
    "settings": "2dcd0c9e57717a99fe657146d77f516864381f85bf71cbb5a7cd39188fc23f67",
    "output": "0bc46603cdd81c64767338f486b77dece805c9a8076c828f45bb8d44142fae64",
}
JOB = "a5c21b4b266b132e795f801ac857d3c1601ab5ec9e2a8dee7a6f159b8f018195"


@pytest.fixture
def stored(tmp_path):
    """A folder of version 1, written without the package."""
    job = {"format": "pylops-dtb checkpoint", "version": 1, "inputs": PRINTS}
    (tmp_path / "job.json").write_text(json.dumps(job))
    plain = {"label": f"{JOB} tile-000000", "settings.tau": 0.008, "settings.gain": None}
    plain |= {
        "report.findings": ["Found."],
        "report.doubts": [],
        "report.trusted_until": 2,
        "report.change": 0.5,
    }
    arrays = {f"report.{name}": np.ones(2) for name in ("times", "reflection", "trusted", "filled")}
    np.savez(tmp_path / "tile-000000.npz", plain=json.dumps(plain), **arrays, **{"traces.born": np.eye(2)})
    return tmp_path


def kept(folder):
    return Checkpoint(folder, INPUTS).result("tile-000000", lambda: pytest.fail("The tile was not read."))


def fresh():
    arrays = {name: np.ones(2) for name in ("times", "reflection", "trusted", "filled")}
    return TileResult(
        {"born": np.ones((2, 2))},
        Settings(tau=0.004),
        Report(findings=(), doubts=(), trusted_until=2, change=0.25, **arrays),
    )


@pytest.mark.parametrize("version", [1, 2])
def test_a_folder_of_an_earlier_version_opens_and_its_tiles_are_computed_again(stored, version):
    job = json.loads((stored / "job.json").read_text())
    job["version"], job["inputs"]["long cable"] = version, job["inputs"].pop("acquisition")
    (stored / "job.json").write_text(json.dumps(job))
    with pytest.raises(InputError, match="data"):
        Checkpoint(stored, INPUTS | {"data": np.ones(3)})
    folder = Checkpoint(stored, INPUTS)
    assert folder.outdated and folder.result("tile-000000", fresh).report.change == 0.25
    assert kept(stored).traces["born"].all() and not Checkpoint(stored, INPUTS).outdated


def test_a_new_field_changes_the_fingerprint_only_when_it_is_used():
    @dataclass
    class Old:
        dt: float
        t0: float = 0.0

    @dataclass
    class New:
        t0: float = 0.0
        taper: str | None = None
        dt: float | None = None

    assert fingerprint(Old(0.004, 1.0)) == fingerprint(New(1.0, dt=0.004))
    assert fingerprint(Old(0.004, 1.0)) != fingerprint(New(1.0, "cosine", 0.004))
    assert fingerprint(Old(0.004, 1.0)) != fingerprint(Old(0.004))


@pytest.mark.parametrize("byte", [6, 8, 10], ids=["zip version", "encryption", "compression"])
def test_a_tile_with_a_damaged_directory_is_made_again(stored, byte):
    result, path = Checkpoint(stored, INPUTS).result("tile-000000", fresh), stored / "tile-000000.npz"
    raw = bytearray(path.read_bytes())
    raw[raw.index(b"PK\1\2") + byte] = 0x41
    path.write_bytes(raw)
    assert Checkpoint(stored, INPUTS).result("tile-000000", lambda: result) is result
    assert kept(stored).report.change == 0.25


def test_a_full_disk_is_named_and_leaves_no_half_tile(stored):
    Checkpoint(stored, INPUTS)
    result, before, limits = fresh(), set(stored.iterdir()), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with pytest.raises(SetupError, match=r"tile-000001\.npz was not written"):
            Checkpoint(stored, INPUTS).result("tile-000001", lambda: result)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert set(stored.iterdir()) == before
