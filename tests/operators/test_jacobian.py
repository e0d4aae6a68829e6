import pickle

import numpy as np
import pytest
from pylops.signalprocessing import Convolve1D
from pylops.utils import dottest
from support.images import layered

from pylops_dtb import Settings

MEDIA = (1,) * 5 + (2,), (1,) * 6 + (1.5, 1.5, 0.8)


def plain(surface="rigid", m=6):
    case, other = (layered(z, m, nt=120, surface=surface) for z in MEDIA)
    return case.operator(), case.data, other.scattered


def wide_angles(angle):
    case, other = (layered(z, 10, nt=120, surface="free") for z in MEDIA)
    dtb = case.operator(settings=Settings(angle=angle, duration=0.28))
    return dtb, case.data + 0.01 * abs(case.data).max(), other.scattered + other.scattered.std()


def damaged(**settings):
    case, other = (layered(z, 10, nt=120) for z in MEDIA)
    gains = np.outer(np.linspace(1, 2, 10), np.linspace(-1, -3, 10))[..., None]
    gains[2, 5] = gains[5, 2] = gains[1, 3] = 0
    dtb = case.operator(
        preprocess=Convolve1D(120, np.array([0.2, 0.5, 0.3]), offset=1), settings=Settings(**settings)
    )
    return dtb, gains * (case.data + case.noise(0.05)), gains * (other.scattered + case.noise(0.05, 1))


def subtracted():
    case, other = (layered(z, 6, nt=120) for z in MEDIA)
    return case.operator(direct="subtracted", settings=Settings(gain=3)), 3 * case.scattered, other.scattered


def section():
    cases = [layered(z, 1, nt=120) for z in MEDIA]
    data = np.array([case.data[0, 0] for case in cases])
    return cases[0].operator(dims=data.shape), data, np.array([case.scattered[0, 0] for case in cases[::-1]])


@pytest.mark.parametrize(
    "make",
    [
        plain,
        lambda: plain("free"),
        lambda: plain("absorbing"),
        lambda: plain(m=1),
        lambda: wide_angles(30),
        lambda: wide_angles(0),
        damaged,
        subtracted,
        section,
    ],
)
def test_it_is_the_derivative_and_has_its_adjoint(make):
    dtb, data, change = make()
    settings = dtb.transform(data).settings
    jacobian = dtb.jacobian(data)
    assert dottest(jacobian, rtol=1e-5)
    base, slope = dtb.transform(data, settings).born, jacobian @ change
    left = [
        np.linalg.norm(dtb.transform(data + h * change, settings).born - base - h * slope)
        for h in (1e-2, 1e-3)
    ]
    assert left[0] / left[1] == pytest.approx(100, rel=0.1)


def test_with_both_steps_left_out_it_is_that_of_the_scattered_record():
    dtb, data, change = damaged(angle=0, surface_step=False)
    result, jacobian = dtb.transform(data), dtb.jacobian(data)
    slope = dtb.transform(data + 0.01 * change, result.settings).scattered - result.scattered
    np.testing.assert_allclose(jacobian @ (0.01 * change), slope, atol=1e-4 * abs(slope).max())
    assert dottest(jacobian, rtol=1e-5)


@pytest.mark.parametrize("make", [lambda: wide_angles(30), section])
def test_it_pickles_and_takes_complex_vectors(make):
    dtb, data, change = make()
    jacobian = dtb.jacobian(data)
    copy, slope = pickle.loads(pickle.dumps(jacobian)), jacobian @ change
    np.testing.assert_allclose(copy @ ((2 + 1j) * change), (2 + 1j) * slope, atol=1e-12 * abs(slope).max())
