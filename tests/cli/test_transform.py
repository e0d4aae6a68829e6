"""The transform through the command, against mirror images and against the Python operator."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from support import sea
from support.matlab_files import half_matrix
from support.ranks import on_ranks
from support.seismic_files import read_segy, write_segy

from pylops_dtb import DataToBorn, io, ricker
from pylops_dtb.cli import working
from pylops_dtb.demultiple.run.checkpoint import Checkpoint

SEA = "--wavelet wavelet.txt --surface free"


def misfit(estimate, truth):
    return np.linalg.norm(estimate.ravel() - truth.ravel()) / np.linalg.norm(truth)


@pytest.fixture(scope="module")
def result(array):
    return DataToBorn(array.direct, array.survey.dt, array.survey.wav, surface="free").transform(array.data)


@pytest.mark.parametrize("keep", ["born", "total", "primaries", "multiples"])
def test_shuffled_traces_get_what_the_operator_gives(command, save, array, result, keep):
    order = np.random.default_rng(0).permutation(400)
    save("data.sgy", array, order=order, code=1, endian="little")
    save("ref.sgy", array, array.direct, order=order[::-1])
    printed = command(f"transform data.sgy --reference ref.sgy {SEA} --keep {keep} -o out.sgy --strict")
    assert "Verdict: good" in printed
    assert misfit(read_segy("out.sgy", "little"), getattr(result, keep).reshape(400, -1)[order]) < 0.01


def test_a_velocity_and_a_ricker_stand_in_for_the_files(command, save, array):
    save("data.sgy", array, np.rint(array.data * 2e9 / abs(array.data).max()), code=2)
    command("transform data.sgy --velocity 1500 --ricker 12 --surface free -o out.sgy --picture out.png")
    born = read_segy("out.sgy").reshape(array.data.shape) * abs(array.data).max() / 2e9
    left, harm = array.scores(born, np.s_[5:15])
    assert left < -10 and harm < 0.2
    assert plt.imread("out.png").std() > 0.1


@pytest.mark.parametrize("pitch", [25.0, 12.5])
def test_a_velocity_serves_stations_that_are_a_cell_or_two_apart(command, save, pitch):
    case = sea.sloping(sea.survey(pitch * np.arange(12), depths=(10, 10), nt=133, frequency=10), 150)
    save("data.sgy", case)
    command(f"transform data.sgy --velocity 1500 {SEA} -o out.sgy --strict")
    middle = np.s_[4:8, :, :115]
    assert misfit(read_segy("out.sgy").reshape(case.data.shape)[middle], case.primaries[middle]) < 0.1


def test_options_reach_the_operator(command, save, array):
    save("data.sgy", array, 3 * array.scattered)
    save("ref.sgy", array, array.direct)
    options = "--direct subtracted --gain 3 --loading 0.07 --until 0.5 --band 0 20"
    printed = command(f"transform data.sgy --reference ref.sgy {SEA} {options} -o out.sgy")
    assert "loading 0.07" in printed
    before, after = (
        abs(np.fft.rfft(x * np.hanning(130))).sum(0) for x in map(read_segy, ("data.sgy", "out.sgy"))
    )
    low, high = np.searchsorted(np.fft.rfftfreq(130, array.survey.dt), [9, 27])
    assert after[low] > 0.5 * before[low] and after[high] < 0.1 * before[high]


def test_arrays_without_positions(command, save, array, result):
    save("unused.sgy", array)
    np.save("data.npy", array.data)
    np.save("ref.npy", array.direct)
    command(f"transform data.npy --dt 0.006 --reference ref.npy {SEA} -o out.npy")
    assert misfit(np.load("out.npy"), result.born) < 1e-6


def test_an_ultrasonic_half_matrix(command, array, result):
    from scipy.io import loadmat, savemat

    for name, records in (("data.mat", array.data), ("ref.mat", array.direct)):
        savemat(name, {"exp_data": half_matrix(records, dt=6e-8, t0=0)})
    command("transform data.mat --reference ref.mat --ricker 1.2e6 --surface free -o out.mat")
    written = loadmat("out.mat", simplify_cells=True)["exp_data"]["time_data"]
    assert misfit(written, half_matrix(result.born)["time_data"]) < 0.01


def test_a_section_goes_trace_by_trace(command):
    """Under a rigid top, a reflector of strength r echoes as 2r, 2r², 2r³ … times the direct wave."""
    dt, strengths = 0.004, np.array([0.2, -0.3, 0.4])
    pulse = np.cumsum(np.pad(wav := ricker(20, dt), (0, 300)))[:260] - np.pad(wav, (0, 300))[:260] / 2
    echoes = np.array([np.roll(pulse, 50 * n) for n in range(1, 5)])
    write_segy("data.sgy", pulse + 2 * strengths[:, None] ** np.arange(1, 5) @ echoes)
    write_segy("ref.sgy", pulse[None])
    for name, medium in (("a", "--reference ref.sgy"), ("b", "--velocity 2000")):
        command(f"transform data.sgy --trace-by-trace {medium} --ricker 20 --surface rigid -o {name}.sgy")
        assert (
            misfit(read_segy(f"{name}.sgy")[:, :200], 2 * np.outer(np.arctanh(strengths), echoes[0, :200]))
            < 0.1
        )


@pytest.mark.parametrize("point", [False, True])
def test_a_ragged_streamer(command, save, point):
    line = sea.towed(25.0 * np.arange(30), 50 + 25.0 * np.arange(16), depths=(8, 12), nt=130)
    case = sea.sloping(line, 150, point=point)
    order = np.random.default_rng(0).permutation(np.delete(np.arange(480), [37, 200, 201, 463]))
    save("data.sgy", case, order=order)
    command(
        f"transform data.sgy --velocity 1500 {SEA} --keep primaries -o out.sgy" + " --point-sources" * point
    )
    primaries = case.primaries.copy()
    primaries.reshape(480, -1)[order] = read_segy("out.sgy")
    left, harm = case.scores(primaries, np.s_[8:22])
    assert left < -8 and harm < 0.15


def test_a_fixed_spread_with_fewer_shots(command, save):
    case = sea.sloping(sea.survey(50.0 * np.arange(11), 25.0 * np.arange(21), nt=130), 150)
    save("data.sgy", case)
    save("ref.sgy", case, case.direct)
    assert "fixed spread" in command(
        f"transform data.sgy --reference ref.sgy {SEA} --keep primaries -o out.sgy"
    )
    left, harm = case.scores(read_segy("out.sgy").reshape(case.data.shape), np.s_[3:8])
    assert left < -8 and harm < 0.15


def test_a_line_goes_through_disk_and_resumes_after_an_interrupt(command, save, array, monkeypatch):
    save("data.sgy", array)
    save("ref.sgy", array, array.direct)
    job = f"transform data.sgy --reference ref.sgy {SEA} --subarray 12"
    command(f"{job} -o whole.sgy")

    computed, original = [], Checkpoint.result

    def counting(self, name, compute):
        def counted():
            if len(computed) == 2:
                computed.append("stop")
                raise KeyboardInterrupt
            computed.append(name)
            return compute()

        return original(self, name, counted)

    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(Checkpoint, "result", counting)
    monkeypatch.setattr(working, "MOST_HELD", 0)
    before = set(Path().iterdir())
    assert "goes on from its checkpoint" in command(f"{job} --checkpoint work -o out.sgy", 130)
    assert set(Path().iterdir()) - before == {Path("work")}
    command(f"{job} --checkpoint work -o out.sgy")
    assert len(computed) == len(set(computed)) > 3
    assert misfit(read_segy("out.sgy"), read_segy("whole.sgy")) < 1e-6


def test_doubts_are_shown_once_in_the_commands_terms(command, save):
    case = sea.sloping(sea.survey(80.0 * np.arange(10), nt=130), 150)
    save("data.sgy", case)
    save("ref.sgy", case, case.direct)
    printed = command(f"transform data.sgy --reference ref.sgy {SEA} -o out.sgy --strict", 4)
    assert printed.count("too sparse") == 1 and "--band" in printed
    assert io.read("out.sgy").shape == (100, 130)


ON_RANKS = """
import sys
from pathlib import Path
from mpi4py import MPI
from pylops_dtb import SetupError, io
from pylops_dtb.cli import main, working

rank, read, take = MPI.COMM_WORLD.rank, set(), io.Traces.take
io.Traces.take = lambda self, numbers: read.update(numbers.tolist()) or take(self, numbers)
job = sys.argv[1].split()
assert main([*job, "-o", "two.sgy"]) == 0
assert read <= {0, *range(200 * rank, 200 * rank + 200)}, "It read another rank's traces."

working.seen_by_all = lambda *_: False  # As if each had a disk of its own.
assert main([*job, "-o", "apart.sgy"]) == 0


def full(*arguments, **options):
    raise SetupError("The disk is full.")


io.write_gathers = full  # Only the first rank comes to it.
assert main([*job, "-o", "never.sgy"]) == 3
"""


def test_two_ranks_read_their_own_stretches_and_stop_together(command, save, array, tmp_path):
    save("data.sgy", array)
    save("ref.sgy", array, array.direct)
    job = f"transform data.sgy --reference ref.sgy {SEA} --subarray 12"
    command(f"{job} -o one.sgy")
    done = on_ranks(2, ON_RANKS, tmp_path, f"{job} --mpi --checkpoint work")
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Wrote") == done.stderr.count("The disk is full.") == 2
    for name in ("two.sgy", "apart.sgy"):
        assert misfit(read_segy(name), read_segy("one.sgy")) < 1e-6
    assert not list(tmp_path.glob(".*"))


def test_the_prediction_a_table_and_shaped_output_for_gathers(command, save):
    case = sea.sloping(sea.towed([0, 25], 100 + 20.0 * np.arange(24), nt=150), 150)
    save("shots.sgy", case)
    job, multiples = (
        "transform shots.sgy --layered --velocity 1500 --surface free",
        case.scattered - case.primaries,
    )
    command(f"{job} --keep predicted --no-adaptation --qc-table qc.csv -o predicted.sgy")
    predicted = io.read("predicted.sgy").samples[:].reshape(multiples.shape)
    assert np.linalg.norm(predicted - multiples) < 0.2 * np.linalg.norm(multiples)
    table = np.genfromtxt("qc.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert (
        table["source"].tolist() == [0, 1] and not table["adapted"].any() and (table["level_db"] < -6).all()
    )
    command(f"{job} --keep primaries --deghost --zero-phase 12 -o shaped.sgy")
    peak = io.read("shaped.sgy").samples[0].argmax() * case.survey.dt
    lag = 1 / 12 / 8  # A line source's wave lags by an eighth of a period.
    assert peak == pytest.approx(np.hypot(100, 280) / 1500 + lag, abs=case.survey.dt)
