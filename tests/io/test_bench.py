"""Files from the bench: an oscilloscope's CSV, MFMC, named NumPy arrays and new BRAIN files."""

import h5py
import numpy as np
import pytest
from scipy.io import loadmat
from support.captures import Plate, level

from pylops_dtb import DataWarning, InputError, Survey, io
from pylops_dtb.cli import main

TIMES = -2e-6 + 4e-8 * np.arange(200)
SCAN = np.round(np.sin(np.arange(200)) * np.exp(-np.arange(200) / 40), 5)


def rows(form):
    pairs = enumerate(zip(TIMES, SCAN, strict=True))
    return "".join(form.format(n=n, t=t, us=1e6 * t, a=a) for n, (t, a) in pairs)


SIDE = ["Record Length,2.0e+02,", "Sample Interval,4.0e-08,", "Source,CH1,", *[",,"] * 197]
SCOPES = {
    "plain": "Time (s),CH1 (V)\n" + rows("{t:.6e},{a}\n"),
    "bare": rows("{t:.6e} {a}\n"),
    "Keysight": "x-axis,1\nsecond,Volt\n" + rows("{t:+.5E},{a:+.5E}\n"),
    "LeCroy": "LECROYWR,23077,Waveform\nSegments,1,SegmentSize,200\nSegment,TrigTime,TimeSinceSegment1\n"
    "#1,04-Mar-2024 10:15:00,0\nTime,Ampl\n" + rows("{t:.7g},{a}\n"),
    "PicoScope": "Zeit;Kanal A\n(µs);(mV)\n\n" + rows("{us:.4f};{a}\n").replace(".", ","),
    "Rigol": "X,CH1,Start,Increment,\nSequence,Volt,-2.000000e-06,4.000000e-08\n" + rows("{n},{a},\n"),
    "Rigol, no times": "CH1V,t0 =-2.0e-06, tInc = 4.0e-08,\n" + rows("{a},,\n"),
    "Tektronix": "Model,MSO54\nSample Interval,4e-08\nRecord Length,200\n\nTIME,CH1\n"
    + rows("{t:.6e},{a}\n"),
    "Tektronix TDS": "".join(map(str.__add__, SIDE, rows(",{t:.12f}, {a},\n").splitlines(True))),
    "time last": "CH1 (V),Time (us)\n" + rows("{a},{us:.2f}\n"),
    "numbered": "nr,time_us,ch1\n" + rows("{n},{us:.2f},{a}\n"),
}


@pytest.mark.parametrize("name", SCOPES)
def test_an_oscilloscope_file_is_read_and_written_with_its_clock(tmp_path, name):
    (tmp_path / "in").write_text(SCOPES[name], "cp1252", newline="\r\n")
    traces = io.read(tmp_path / "in")
    io.write(tmp_path / "out.csv", -traces.samples, like=traces)
    for sign, found in ((1, traces), (-1, io.read(tmp_path / "out.csv"))):
        np.testing.assert_allclose([found.dt, found.t0], [4e-8, -2e-6], rtol=1e-6)
        np.testing.assert_allclose(found.samples, [sign * SCAN], atol=1e-9)


def test_one_of_several_channels_is_named_and_the_others_are_kept(tmp_path):
    (tmp_path / "in").write_text("Time (s),CH1 (V),CH2 (V)\n" + rows("{t:.6e},5.00,{a}\n"))
    with pytest.raises(InputError, match="CH2"):
        io.read(tmp_path / "in")
    traces = io.read(tmp_path / "in", variable="ch2")
    io.write(tmp_path / "out", 2 * traces.samples, like=traces)
    np.testing.assert_allclose(
        io.read(tmp_path / "out", variable="CH1,CH2").samples, [0 * SCAN + 5, 2 * SCAN]
    )


def test_times_that_leave_the_clock_open(tmp_path):
    (path := tmp_path / "in").write_text(rows("{us:.2f},{a}\n"))
    with pytest.raises(InputError, match="unit"):
        io.read(path)
    assert io.read(path, dt=4e-8).t0 == pytest.approx(-2e-6)
    path.write_text("".join(np.delete(rows("{t:.6e},{a}\n").splitlines(True), 70)))
    with pytest.raises(InputError, match="line 71"):
        io.read(path)


def test_times_with_too_few_digits_for_their_step(tmp_path):
    np.savetxt(tmp_path / "in", np.c_[1e-4 + 4e-9 * np.arange(2000), np.resize(SCAN, 2000)], "%.4e", ",")
    assert io.read(tmp_path / "in").dt == pytest.approx(4e-9, rel=1e-4)


def write_mfmc(path, data, count, places, dead=()):
    """A linear array that is turned through 90°, and stands at one of `places` in each frame."""
    with h5py.File(path, "w") as file:
        probe, sequence = file.create_group("PROBE<1>"), file.create_group("SEQUENCE<1>")
        probe["ELEMENT_POSITION"] = np.outer(6e-4 * np.arange(count), [1, 0, 0])
        probe["DEAD_ELEMENT"] = np.isin(np.arange(count), dead).astype("i1")
        sequence.attrs.update(TIME_STEP=[4e-8], START_TIME=2e-6, SPECIMEN_VELOCITY=[3100.0, 6300.0])
        laws = [sequence.create_group(f"LAW<{k + 1}>") for k in range(count)]
        for k, law in enumerate(laws):
            law["ELEMENT"] = [k + 1]
            law.create_dataset("PROBE", data=[probe.ref], dtype=h5py.ref_dtype)
        links = {
            "PROBE_LIST": [probe],
            "TRANSMIT_LAW": count * laws,
            "RECEIVE_LAW": [x for x in laws for _ in laws],
        }
        for name, groups in links.items():
            sequence.create_dataset(name, data=[group.ref for group in groups], dtype=h5py.ref_dtype)
        sequence["PROBE_PLACEMENT_INDEX"] = np.indices(data.shape[:2])[0] + 1
        sequence["PROBE_POSITION"] = np.outer(places, [0, 1, 0])[:, None] + 0.1
        for name, direction in (("X", [0, 1, 0]), ("Y", [-1, 0, 0])):
            sequence[f"PROBE_{name}_DIRECTION"] = np.tile(direction, (len(places), 1, 1))
        sequence.create_dataset("MFMC_DATA", data=data, maxshape=(None, *data.shape[1:]))
    return path


def test_the_frames_of_an_mfmc_file(tmp_path):
    data = np.random.default_rng(0).integers(-99, 99, (2, 16, 20), "i2")
    traces = io.read(write_mfmc(tmp_path / "in.mfmc", data, 4, [0, 0.01]))
    assert (traces.dt, traces.t0, traces.velocity) == (4e-8, 2e-6, 6300)
    parts = [io.arrange(frame) for frame in io.split(traces)]
    for part, frame in zip(parts, data, strict=True):
        np.testing.assert_allclose(part.sensors, [6e-4 * np.arange(4), np.zeros(4)])
        np.testing.assert_array_equal(part.records(), frame.reshape(4, 4, 20).swapaxes(0, 1))
    io.write_gathers(tmp_path / "out.mfmc", parts, [part.records() / 4 for part in parts])
    with h5py.File(tmp_path / "out.mfmc") as file:
        np.testing.assert_array_equal(file["SEQUENCE<1>/MFMC_DATA"], data / 4)
        assert file["SEQUENCE<1>/MFMC_DATA"].maxshape[0] is None


def test_the_command_takes_each_frame_of_an_mfmc_file(tmp_path):
    plate = Plate(elements=12)
    capture, truth = plate.capture()
    frames = np.array([1, 2])[:, None, None] * capture.swapaxes(0, 1).reshape(144, -1)
    with h5py.File(write_mfmc(tmp_path / "in.mfmc", frames, 12, [0, 0.01]), "r+") as file:
        file["SEQUENCE<1>"].attrs.update(TIME_STEP=plate.dt, START_TIME=0.0)
        file["PROBE<1>/ELEMENT_POSITION"][:, 0] = plate.pitch * np.arange(12)
    assert main(["capture", str(tmp_path / "in.mfmc"), "-o", str(tmp_path / "out.mfmc")]) == 0
    for gain, frame in enumerate(io.split(io.read(tmp_path / "out.mfmc")), 1):
        out = io.arrange(frame).records() / gain
        assert level(out - truth, capture - truth, plate.around(2 * plate.thickness)) < -10


def test_an_mfmc_scan_dead_elements_and_a_gain(tmp_path):
    (scan,) = io.split(io.read(write_mfmc(tmp_path / "a", np.ones((3, 1, 20)), 1, [0, 0.001, 0.002])))
    np.testing.assert_allclose(scan.sources[0], [0, 0.001, 0.002])
    path = write_mfmc(tmp_path / "b", np.ones((1, 16, 20)), 4, [0], dead=[2])
    assert io.read(path).live.sum() == 9
    with h5py.File(path, "r+") as file:
        file["SEQUENCE<1>/DAC_CURVE"] = np.arange(20.0)
    with pytest.warns(DataWarning, match="gain"):
        io.read(path)


def test_a_named_array_of_an_archive(tmp_path):
    np.savez(tmp_path / "in.npz", signal=np.c_[SCAN, -SCAN], noise=np.ones((2, 200)), fs=25e6)
    traces = io.read(tmp_path / "in.npz", variable="signal", time_axis=0)
    assert (traces.dt, traces.shape) == (4e-8, (2, 200))
    io.write(tmp_path / "out.npz", 2 * traces.samples, like=traces)
    with np.load(tmp_path / "out.npz") as saved:
        np.testing.assert_array_equal(saved["signal"], 2 * np.c_[SCAN, -SCAN])
        assert saved["noise"].all()
    io.write(tmp_path / "out.npy", traces.samples, like=traces)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), np.c_[SCAN, -SCAN])


@pytest.mark.parametrize("velocity", [6000, None])
def test_a_new_brain_file_has_the_fields_that_other_readers_need(tmp_path, velocity):
    survey = Survey([[0, 1e-3], [0, 0]], 4e-8, 200, None)
    io.create(tmp_path / "new.mat", np.tile(SCAN, (2, 2, 1)), survey, velocity=velocity)
    saved = loadmat(tmp_path / "new.mat", simplify_cells=True)["exp_data"]
    speeds = saved["material"]["vel_spherical_harmonic_coeffs"], saved["ph_velocity"]
    np.testing.assert_array_equal(speeds, [velocity or np.nan] * 2)
    assert saved["array"]["centre_freq"] == pytest.approx(25e6 / (2 * np.pi), rel=0.01)
    assert io.read(tmp_path / "new.mat").velocity == velocity
