"""The steps alone, and output for scripts that model neither ghosts nor a bubble."""

import csv

import numpy as np
import pytest
from numpy.linalg import norm
from pylops.utils import dottest
from pylops.waveeqprocessing import MDC
from support import sea
from support.gathers import DT, air_gun, floor, one_shot, transformed

from pylops_dtb import DataToBorn, DataWarning, InputError, Settings, subtract

OFFSETS, TIMES = 100 + 12.5 * np.arange(48), DT * np.arange(260)


@pytest.fixture(scope="module")
def gather():
    return sea.sloping(one_shot(OFFSETS, air_gun(), len(TIMES)), 200, 0, 0.35, point=True)


def ideal_primary():
    """The floor's echo with no ghosts, as a Ricker wavelet of 20 Hz that is centred on time zero."""
    paths = np.hypot(OFFSETS[:, None], 2 * 200 - 6 - 9)
    phase = (np.pi * 20 * (TIMES - paths / sea.WATER)) ** 2
    return 0.35 * abs(air_gun()).max() * (1 - 2 * phase) * np.exp(-phase) / (4 * np.pi * paths * sea.WATER**2)


@pytest.mark.parametrize(("noise", "most"), [(0, 0.2), (0.1, 0.4)])
def test_ghosts_and_signature_give_way_to_a_ricker_wavelet_and_noise_does_not_blow_up(gather, noise, most):
    hiss = noise * gather.scattered.std() * np.random.default_rng(0).standard_normal(gather.data.shape)
    found = transformed(gather, gather.data + hiss, spreading="point", deghost=True, zero_phase=20).primaries[
        0
    ]
    assert norm((found - ideal_primary())[:, :230]) < most * norm(ideal_primary())


def test_deghosting_alone_keeps_the_signature(gather):
    paths, wav = np.hypot(OFFSETS[:, None], 385), np.fft.rfft(air_gun(), 1024)
    delays = np.exp(-2j * np.pi * np.fft.rfftfreq(1024, DT) * paths / sea.WATER)
    true = np.fft.irfft(0.35 * wav * delays / (4 * np.pi * paths * sea.WATER**2))[:, :230]
    found = transformed(gather, spreading="point", deghost=True).primaries[0, :, :230]
    assert norm(found - true) < 0.25 * norm(true)


def test_shaping_is_refused_where_it_means_nothing(gather):
    dtb = DataToBorn.from_model(gather.water, gather.survey, layered=True, zero_phase=20)
    with pytest.raises(InputError, match="total"):
        dtb.write(gather.data, np.zeros(gather.data.shape), keep="total")
    with pytest.raises(InputError, match="positions"):
        DataToBorn(gather.direct[0, 0], DT, air_gun(), surface="free", deghost=True)
    with pytest.raises(InputError, match="Ricker"):
        DataToBorn.from_model(gather.water, gather.survey, layered=True, zero_phase=200)


def test_with_no_adaptation_the_multiples_are_those_predicted():
    case = floor()
    # Hydrophone groups weaken the far channels in a way that no prediction knows.
    data = case.direct + case.primaries + (case.scattered - case.primaries) * np.linspace(1, 0.4, 48)[:, None]
    stiff, adapted = (
        transformed(case, data, spreading="point", settings=Settings(adaptation=x)) for x in (False, None)
    )
    assert norm(stiff.multiples - stiff.predicted) < 0.05 * norm(stiff.predicted)
    assert adapted.settings.adaptation and not stiff.settings.adaptation
    assert norm(adapted.primaries - case.primaries) < 0.7 * norm(stiff.primaries - case.primaries)


def test_a_model_from_anywhere_is_adapted_and_a_crossing_primary_stays():
    def event(time):
        phase = (np.pi * (np.arange(400) - time) / 8) ** 2
        return (1 - 2 * phase) * np.exp(-phase)

    x = np.arange(60)[:, None]
    multiple, primary = (0.6 + x / 100) * event(150 + 2 * x + x / 80), event(190 + 0.5 * x)
    left = subtract(np.float32([multiple + primary] * 2), [-1e6 * event(155 + 2 * x)] * 2, DT)
    assert left.dtype == np.float32 and norm(left[1] - primary) < 0.15 * norm(multiple)
    with pytest.warns(DataWarning, match="mistimed"):
        np.testing.assert_array_equal(subtract(primary, event(20 + 0 * x), DT), primary)
    with pytest.raises(InputError, match="shape"):
        subtract(primary, multiple[:5], DT)


def test_the_prediction_is_a_multidimensional_convolution():
    case = sea.sloping(sea.survey(25.0 * np.arange(20), nt=130), 150)
    line, nt = case.survey, 130
    dtb = DataToBorn(case.direct, line.dt, line.wav, surface="free", sensors=line.sensors)
    predict = dtb.prediction(3 * case.data)
    assert dottest(predict, rtol=1e-8)
    found, multiples = predict @ case.primaries, case.scattered - case.primaries
    assert norm((found - multiples)[8:12, 8:12]) < 0.15 * norm(multiples[8:12, 8:12])
    kernel = np.moveaxis(np.fft.rfft(predict.kernel, 2 * nt), -1, 0) / np.sqrt(2 * nt)
    theirs = (
        MDC(kernel, 2 * nt, 20, twosided=False)
        @ np.pad(np.moveaxis(case.primaries, -1, 0), [(0, nt), (0, 0), (0, 0)]).ravel()
    )
    assert norm(np.moveaxis(theirs.reshape(2 * nt, 20, 20)[:nt], 0, -1) - found) < 1e-6 * norm(found)


def test_the_report_and_its_table_name_every_edited_trace(tmp_path):
    case = sea.sloping(sea.towed([0, 25, 50], 100 + 20.0 * np.arange(24), nt=150), 150)
    data = case.data.copy()
    data[0, 3, -1], data[2, 9] = np.nan, -data[2, 9]
    report = DataToBorn.from_model(case.water, case.survey, layered=True).transform(data).report
    assert np.argwhere(report.zeroed).tolist() == [[0, 3]] and np.argwhere(report.repaired).tolist() == [
        [2, 9]
    ]
    assert "source 0, channels 3" in str(report) and "source 2, channels 9" in str(report)
    report.write_table(tmp_path / "qc.csv")
    rows = list(csv.DictReader((tmp_path / "qc.csv").read_text().splitlines()))
    assert [(row["zeroed"], row["repaired"]) for row in rows] == [("3", ""), ("", ""), ("", "9")]
    removed = 20 * np.log10(norm((case.scattered - case.primaries)[1]) / norm(case.scattered[1]))
    assert float(rows[1]["removed_db"]) == pytest.approx(removed, abs=1)
    assert float(rows[1]["level_db"]) < float(rows[1]["chance_db"]) - 6
