"""The least-squares image of a moving spread."""

from dataclasses import replace

import numpy as np
import pytest
from support import sea
from support.ranks import on_ranks
from support.waves import misfit

from pylops_dtb import Born, InputError, Model, io, migrate, migration_cost
from pylops_dtb.cli import main
from pylops_dtb.imaging import line
from pylops_dtb.operators.born_line import ShotBorn

WATER = Model(1500, np.full((80, 38), 1.5e6), 10)
SURVEY = sea.towed(340 + 57.0 * np.arange(8), 40 + 25.0 * np.arange(12), depths=(7, 11), nt=140)
FLOOR = sea.sloping(SURVEY, 190, 4, reflection=0.2, point=True).primaries


def image_of(records, niter=None, **options):
    return migrate(records, WATER, SURVEY, niter, spreading="point", **options)


def lit(dq):
    """The middle of the line, within the wavenumbers of 6 to 22 Hz."""
    hertz = 750 * np.fft.rfftfreq(256, 10)
    window = np.sin(np.pi * np.clip((hertz - 6) / 16, 0, 1)) ** 2
    return np.fft.irfft(np.fft.rfft(np.diff(dq[35:55]), 256) * window)[:, :37]


@pytest.fixture(scope="module")
def image():
    return image_of(FLOOR)


def test_a_floor_comes_back_at_its_true_size_and_place(image):
    x, z = np.meshgrid(*WATER.axes, indexing="ij")
    truth = 0.4 * np.clip((z - 190 - np.tan(np.radians(4)) * x) / 10 + 0.5, 0, 1)
    assert misfit(lit(image), lit(truth)) < 0.15


def test_dead_traces_have_no_weight(image):
    gaps, dead = FLOOR.copy(), np.random.default_rng(0).random(FLOOR.shape[:2]) < 0.3
    gaps[dead], gaps[4], gaps[2, 3, 50] = 0, np.nan, np.inf
    assert misfit(lit(image_of(gaps)), lit(image)) < 0.12  # As silent ones they would dim it by 0.4.
    assert not image_of(0 * FLOOR).any()


def test_units_threads_and_memory_change_nothing(image):
    loud = replace(SURVEY, wav=1e15 * SURVEY.wav)
    found = migrate(1e-15 * FLOOR, WATER, loud, spreading="point", workers=2, memory=1)
    assert misfit(1e30 * found, image) < 1e-3


def test_swell_noise_stays_out_of_the_image(image):
    phases = np.random.default_rng(0).uniform(0, 7, (*FLOOR.shape[:2], 1))
    swell = 3 * FLOOR.std() * np.sin(2 * np.pi * 2.5 * SURVEY.times + phases)
    assert misfit(lit(migrate(FLOOR + swell, WATER, SURVEY, spreading="point")), lit(image)) < 0.3


def test_no_iterations_give_the_adjoint_and_damping_shrinks(image):
    assert misfit(migrate(FLOOR, WATER, SURVEY, 0), Born(WATER, SURVEY).H @ FLOOR) < 0.15
    assert 0.3 < np.linalg.norm(lit(image_of(FLOOR, 2, damp=1))) / np.linalg.norm(lit(image)) < 0.7


def test_a_stopped_run_goes_on_from_its_checkpoint(image, tmp_path, monkeypatch):
    calls, adjoint = [], ShotBorn._rmatvec

    def counted(self, x):
        calls.append(None)
        if len(calls) == 12:
            raise KeyboardInterrupt
        return adjoint(self, x)

    monkeypatch.setattr(ShotBorn, "_rmatvec", counted)
    monkeypatch.setattr(line, "_SAVING", 0)
    with pytest.raises(KeyboardInterrupt):
        image_of(FLOOR, 2, checkpoint=tmp_path, workers=1)
    assert np.array_equal(image_of(FLOOR, checkpoint=tmp_path, workers=1), image)
    assert len(calls) == 5 * 8 + 1
    with pytest.raises(InputError, match="another job"):
        image_of(2 * FLOOR, checkpoint=tmp_path)


def test_what_cannot_fit_is_refused_and_a_longer_line_costs_only_time(monkeypatch):
    def cost(shots):
        survey = sea.towed(340 + 57.0 * np.arange(shots), 40 + 25.0 * np.arange(12), nt=110)
        return migration_cost(Model(1500, np.full((34 + 6 * shots, 38), 1.5e6), 10), survey, workers=1)

    monkeypatch.setattr("pylops_dtb.modelling.one_way.cost._time_transform", lambda *shape: 5e-9)
    short, long = cost(20), cost(200)
    assert long.seconds == pytest.approx(10 * short.seconds)
    assert long.memory < 1.05 * short.memory
    monkeypatch.setattr("pylops_dtb.core.memory.available_memory", lambda: 1e6)
    with pytest.raises(InputError, match="GB"):
        image_of(FLOOR)


def test_ranks_share_the_commands_shots(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.create("born.sgy", FLOOR, SURVEY)
    job = "migrate born.sgy --velocity 1500 --ricker 12 --surface free --point-sources --iterations 2"
    script = "import sys; from pylops_dtb.cli import main; sys.exit(main(sys.argv[1:]))"
    run = on_ranks(2, script, tmp_path, *f"{job} --mpi --checkpoint work -o ranks.npy".split())
    assert run.returncode == 0, run.stderr
    assert run.stdout.count("ranks.npy") == 1
    assert main(f"{job} -o alone.npy".split()) == 0
    assert misfit(np.load("ranks.npy"), np.load("alone.npy")) < 1e-5
    assert len(list((tmp_path / "work").glob("pass-*.npz"))) == 3
