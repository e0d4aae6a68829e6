"""Small marine files with a known answer, and a way to run the command on them."""

import numpy as np
import pytest
from support import sea
from support.seismic_files import write_shots

from pylops_dtb.cli import main


@pytest.fixture(scope="session")
def array():
    """Twenty stations over a flat floor 150 m down."""
    return sea.sloping(sea.survey(25.0 * np.arange(20), nt=130), 150)


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Save records of a `Sea` as SEG-Y in the test's folder, with its wavelet as wavelet.txt."""
    monkeypatch.chdir(tmp_path)

    def save(name, case, records=None, **options):
        line = case.survey
        np.savetxt("wavelet.txt", line.wav)
        depths = line.sensors[1, 0], line.receivers[1].flat[0]
        records = case.data if records is None else records
        sx, gx = 605000 + line.sensors[0], 605000 + line.receivers[0]
        return write_shots(tmp_path / name, records, sx, gx, line.dt, **{"depths": depths, **options})

    return save


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line, check its exit code, and return what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        try:
            returned = main(line.split(" "))
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == code, printed.err
        if code in (1, 3):
            assert printed.err.splitlines()[-1].startswith("pylops-dtb: ")
        return printed.out + printed.err

    return run
