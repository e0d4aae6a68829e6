"""The tiling, and everything that runs on it, with a tile's work replaced by something known."""

import json
import os
import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pylops_dtb import InputError, Report, Result, Settings
from pylops_dtb.core.jobs import stop_if_cancelled
from pylops_dtb.core.mapped import release
from pylops_dtb.demultiple.run import lines as tiled
from pylops_dtb.demultiple.run.cost import Cost
from pylops_dtb.demultiple.run.tiles import Tiling


class Doubler:
    """Doubles each trace of a line of 40 stations, after calling `visit(tile, settings)`."""

    findings, shared, borrows = (), ("loading",), False

    def __init__(self, tiling=None, visit=lambda tile, settings: None, reference=1.0):
        shots = np.arange(40)
        self.tiling = tiling or Tiling(shots, np.clip(shots[:, None] + np.arange(-6, 7), 0, 39), 40, 8, 2)
        self.shape, self.visit, self.reference = (*self.tiling.receivers.shape, 5), visit, reference
        self.done = []

    def inputs(self):
        return {"reference": self.reference}

    def cost(self):
        return Cost(1, 1)

    def direct_wave(self, shot, gather, settings):
        return gather / 4

    def transform_tile(self, tile, data, settings):
        said = self.visit(tile, settings) or {}
        self.done.append((tile.number, settings.loading))
        yes = np.ones(len(tile.shots), bool)
        report = Report(
            findings=("τ was found.",),
            doubts=said.get("doubts", ()),
            codes=said.get("codes", ()),
            times=np.arange(3.0),
            reflection=np.full(3, said.get("reflection", 0.5)),
            trusted_until=said.get("until", 2.0),
            trusted=tile.shots != 7,
            filled=yes & (tile.channels == 3),
            change=np.float32(0.25),
        )
        chosen = replace(settings, loading=settings.loading or said.get("loading", 0.01), shaping=[1.0])
        born = 2 * tile.take(data) + said.get("shift", 0)
        return Result(born=born, scattered=born, reference=0 * born, settings=chosen, report=report)

    def born(self, data=None, folder=None, settings=None, name="born"):
        out = np.full(self.shape, np.nan)
        data = record(self) if data is None else data
        return out, tiled.LineRun(self, Doubler.transform_tile).write(
            data, settings or Settings(), {name: out}, folder
        )


def record(engine):
    return np.random.default_rng(0).standard_normal(engine.shape)


@settings(max_examples=60, deadline=None)
@given(st.integers(2, 60), st.integers(2, 20), st.integers(1, 19), st.integers(0, 30), st.integers(0, 30))
def test_shares_add_up_to_one_within_the_reach_and_traces_past_it_pass_through(
    stations, size, step, head, tail
):
    rng = np.random.default_rng(stations)
    sources = np.r_[0, rng.uniform(0, stations - 1, 11)]
    receivers = np.clip(sources[:, None] + np.r_[0, rng.uniform(-size, size, 8)], 0, stations - 1)
    tiling = Tiling(sources, receivers, stations, size, min(step, size - 1), (head, tail))
    engine = Doubler(tiling)
    served = ~np.array([tiling.beyond(shot) for shot in range(12)])
    assert served[abs(receivers - sources[:, None]) <= size - step - 1].all()
    np.testing.assert_allclose(
        engine.born()[0], record(engine) * np.where(served, 2, 0.75)[..., None], atol=1e-12
    )


def test_a_difference_between_tiles_is_spread_over_their_overlap():
    shots = np.arange(200)
    tiling = Tiling(shots, shots[:, None], 200, 40, 10)
    engine = Doubler(tiling, lambda tile, _: {"shift": float(tile.number > 8)})
    along = engine.born(np.zeros(engine.shape))[0][:, 0, 0]
    assert along[0] == 0 and along[-1] == pytest.approx(1)
    assert np.diff(along).min() + 1e-12 >= 0 and np.diff(along).max() < 0.06


def test_the_loading_is_chosen_on_three_tiles_and_one_bad_stretch_does_not_rule():
    engine = Doubler(visit=lambda tile, _: {"loading": {4: 1.0, 8: 1e-5, 12: 1e-3}.get(tile.number)})
    assert engine.born()[1].settings.loading == 1e-3
    assert [loading for _, loading in engine.done] == [None] * 3 + [1e-3] * 17


@pytest.mark.parametrize("fails", [True, False])
def test_a_tile_that_needs_more_loading_gets_its_own(fails):
    def visit(tile, settings):
        if tile.number == 5 and settings.loading and fails:
            raise InputError("Not passive.")
        return tile.number == 5 and {"loading": 0.3, "reflection": 0.9999 if settings.loading else 0.5}

    outcome = Doubler(visit=visit).born()[1]
    assert outcome.settings.loading == 0.01 and outcome.report.reflection.max() == 0.5
    assert "Sub-arrays 5 needed a loading of their own." in outcome.report.findings


def test_a_refusal_says_where_on_the_line():
    def visit(tile, settings):
        if tile.number == 5:
            raise InputError("All dead.")

    with pytest.raises(InputError, match=r"sub-array 5 \(sources 10–17\): All dead"):
        Doubler(visit=visit).born()


def test_reports_merge():
    def visit(tile, settings):
        if settings.loading is None:
            return tile.number == 8 and {"doubts": ("Another wavelet.",), "codes": ("other-wavelet",)}
        return 3 <= tile.number <= 5 and {
            "doubts": (f"{tile.number}.5% are clipped.",),
            "codes": ("clipped",),
            "until": 1.0,
        }

    report = Doubler(visit=visit).born()[1].report
    assert report.doubts == (
        "In sub-array 8 (sources 16–23): Another wavelet.",
        "In sub-array 3 (sources 6–13): 3.5% are clipped. The like holds in sub-arrays 3–5.",
    )
    assert report.codes == ("other-wavelet", "clipped")
    assert report.trusted_until == 1 and report.change == 0.25
    assert np.flatnonzero(~report.trusted).tolist() == [7]
    assert (report.filled == (np.arange(13) == 3)).all()


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_a_tile_and_the_run_goes_on_from_there(tmp_path, monkeypatch, request, threads):
    # A process that was started in the background inherits a deaf ear to Ctrl-C.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    monkeypatch.setattr(tiled, "worker_count", lambda: threads)
    ran_out = threading.Event()

    def visit(tile, settings):
        if tile.number == 9:
            os.kill(os.getpid(), signal.SIGINT)
            for _ in range(3000):
                time.sleep(0.01)
                stop_if_cancelled()
            ran_out.set()

    first, second = Doubler(visit=visit), Doubler()
    with pytest.raises(KeyboardInterrupt):
        first.born(folder=tmp_path)
    out, outcome = second.born(folder=tmp_path)
    assert not ran_out.is_set()
    assert (9, 0.01) in second.done and len(first.done) + len(second.done) == 3 + 17
    expected, plain = Doubler().born()
    assert np.array_equal(out, expected) and str(outcome.report) == str(plain.report)


def test_damaged_misplaced_and_pickled_tiles_are_made_again(tmp_path):
    expected = Doubler().born(folder=tmp_path)[0]
    files = sorted(tmp_path.glob("tile-*.npz"))
    files[1].write_bytes(files[1].read_bytes()[:500])
    files[2].write_bytes(files[3].read_bytes())
    flipped = bytearray(files[4].read_bytes())
    flipped[400] ^= 1
    files[4].write_bytes(flipped)
    with np.load(files[6]) as archive:
        entries = dict(archive)
    np.savez(files[6], **entries | {"traces.born": entries["traces.born"].astype(object)})
    engine = Doubler()
    assert np.array_equal(engine.born(folder=tmp_path)[0], expected)
    assert sorted(number for number, _ in engine.done) == [1, 2, 4, 6]


def test_a_checkpoint_of_another_job_is_refused_and_left_alone(tmp_path):
    engine = Doubler()
    engine.born(folder=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    data = record(engine)
    data[-1, -1, -1] += 1e-9
    wider = Tiling(engine.tiling.sources, engine.tiling.receivers, 40, 9, 3)
    for other, options, what in (
        (engine, {"data": data}, "data"),
        (engine, {"settings": Settings(loading=0.01)}, "settings"),
        (engine, {"name": "total"}, "output"),
        (Doubler(reference=2.0), {}, "reference"),
        (Doubler(wider), {}, "sub-arrays"),
    ):
        with pytest.raises(InputError, match=f"differs in its {what}\\."):
            other.born(folder=tmp_path, **options)
    assert before == {path: path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("job.json", json.dumps({"format": "pylops-dtb checkpoint", "version": 99}), "version 99"),
        ("job.json", "[1", "damaged"),
        ("job.json", "[]", "damaged"),
        ("thesis.tex", "", "folder of its own"),
    ],
)
def test_a_folder_that_is_no_checkpoint_of_ours_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        Doubler().born(folder=tmp_path)
    with pytest.raises(InputError, match="cannot serve"):
        Doubler().born(folder=tmp_path / name)


@pytest.mark.parametrize("mode", ["r+", "c"])
def test_releasing_a_mapped_file_loses_no_change(tmp_path, mode):
    np.save(tmp_path / "a.npy", np.zeros(5000))
    mapped = np.load(tmp_path / "a.npy", mmap_mode=mode)
    mapped[:] = 1
    release(np.asarray(mapped)[10:])
    assert mapped.all()
