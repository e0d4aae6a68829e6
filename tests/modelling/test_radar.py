"""Lossless radar is the acoustic equation."""

import numpy as np
import pytest

from pylops_dtb import Born, DataToBorn, InputError, Model, Survey, ricker, simulate

DT = 0.1e-9
WAV = ricker(500e6, DT)


def fresnel(field, above, below, angle):
    """The reflection coefficient of the field that is normal to the plane of incidence."""
    (e1, m1), (e2, m2) = above, below
    k1, k2 = np.sqrt(e1 * m1) * np.cos(angle), np.sqrt(e2 * m2 - e1 * m1 * np.sin(angle) ** 2)
    a, b = (k1 / m1, k2 / m2) if field == "electric" else (k1 / e1, k2 / e2)
    return (a - b) / (a + b)


@pytest.mark.parametrize("field", ["electric", "magnetic"])
def test_echoes_have_fresnels_coefficients(field):
    above, below, step = (4.0, 1.0), (9.0, 1.3), 0.0125
    deep = np.tile(np.arange(170) > 80, (150, 1))
    depth, offsets = 80.5 * step, np.array([0.0, 1.0, 1.7])

    def records(lower, z):
        epsilon, mu = (np.where(deep, b, a) for a, b in zip(above, lower, strict=True))
        model = Model.from_permittivity(epsilon, step, permeability=mu, field=field)
        survey = Survey([[0.05], [0]], DT, 240, WAV, "absorbing", receivers=[0.05 + offsets, [z] * 3])
        return simulate(model, survey)[0].astype(float)

    echo, mirrored = records(below, 0) - records(above, 0), records(above, 2 * depth)
    found = np.vecdot(echo, mirrored) / np.vecdot(mirrored, mirrored)
    assert np.allclose(found, fresnel(field, above, below, np.arctan(offsets / 2 / depth)), atol=0.008)


def test_the_transform_works_in_nanoseconds():
    z = 0.01 * np.arange(120)
    dq = -0.7 * np.exp(-(((z - 0.4) / 0.03) ** 2))
    background = Model.from_permittivity(np.full(z.shape, 4.0), 0.01)
    model = Model.from_permittivity(4 * np.exp(-dq), 0.01, permeability=np.exp(dq))
    survey = Survey([[0.0]], DT, 200, WAV)
    result = DataToBorn.from_model(background, survey).transform(simulate(model, survey))
    truth = Born(background, survey) @ dq
    assert np.linalg.norm(result.born - truth) < 0.15 * np.linalg.norm(result.scattered - truth)


@pytest.mark.parametrize(
    ("permittivity", "message"),
    [([3.5e-11] * 3, "relative"), ([4 - 1j] * 3, "lossless"), (np.ones((2, 2, 2)), "vector")],
)
def test_refusals(permittivity, message):
    with pytest.raises(InputError, match=message):
        Model.from_permittivity(permittivity, 0.01)
