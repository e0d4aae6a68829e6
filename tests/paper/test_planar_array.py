"""Three dimensions: a 9 × 9 array over a flat layer, from the modelling to the image."""

import numpy as np
import pytest

from pylops_dtb import DataToBorn, Model, Survey, migrate, ricker, simulate
from pylops_dtb.paper import Experiment
from pylops_dtb.rom import data_to_born

STEP, DT = 25.0, 0.008
DEPTH = np.arange(0, 500, STEP)
ROW, COLUMN = np.divmod(np.arange(81), 9)
SENSORS = 50.0 * np.array([ROW, COLUMN, np.zeros(81)])
SURVEY = Survey(SENSORS, DT, 90, ricker(9, DT))


def medium(strength, depth=200):
    layer = 1.3 * np.exp(-(((DEPTH - depth) / 28) ** 2))
    return Model(2000, 2e6 * np.exp(strength * layer) * np.ones((17, 17, 1)), STEP)


def records(survey, depth):
    """Data, reference and true Born data. A trace depends on its offset alone, so one shot holds them all."""
    clock = {"t0": survey.t0, "wavcenter": survey.wavcenter}
    corner = Survey(SENSORS[:, :1], survey.dt, survey.nt, survey.wav, receivers=SENSORS, **clock)
    offsets = 9 * abs(ROW[:, None] - ROW) + abs(COLUMN[:, None] - COLUMN)
    data, reference, more, less = (
        simulate(medium(s, depth), corner)[0, offsets] for s in (1, 0, 0.03, -0.03)
    )
    return data, reference, (more - less) / 0.06


def improvement(label, raw, ours, born):
    before, after = (
        np.linalg.norm((d - born).astype(float)) / np.linalg.norm(born.astype(float)) for d in (raw, ours)
    )
    print(f"{label}: raw {before:.2f}, transformed {after:.2f}")
    return after / before


@pytest.fixture(scope="module")
def scattered():
    """Raw, transformed and true Born records."""
    data, reference, born = records(SURVEY, 200)
    return (
        data - reference,
        DataToBorn(reference, DT, SURVEY.wav, surface="rigid", sensors=SENSORS) @ data,
        born,
    )


def test_the_even_samples_of_a_planar_array_come_out_nearer_to_born_data():
    experiment = Experiment(SENSORS, 0.018, 10)
    data, reference, born = (experiment.fold(d, medium(0)) for d in records(experiment.survey, 110))
    for method in ("paper", "schur"):
        assert improvement(method, data - reference, data_to_born(data, reference, method, 1e-5), born) < 0.5


def test_the_records_of_a_planar_array_come_out_nearer_to_born_data(scattered):
    """The layer lies deeper here, so that its echo is clear of the longer wavelet's direct wave."""
    assert improvement("records", *scattered) < 0.75


def test_the_image_of_a_planar_array_loses_the_multiple_of_the_layer(scattered):
    raw, ours = (migrate(d, medium(0), SURVEY, niter=3)[6:11, 6:11].mean(axis=(0, 1)) for d in scattered[:2])
    levels = [abs(image[abs(DEPTH - 400) < 60]).max() / abs(image).max() for image in (raw, ours)]
    print(f"false reflector over layer: raw {levels[0]:.2f}, transformed {levels[1]:.2f}")
    assert DEPTH[ours.argmax()] == 200
    assert levels[1] < 0.5 * levels[0]
