"""The error of the refined Born data, beside the transform alone and the same loop without the transform."""

from itertools import islice

import numpy as np
from support.slabs import three_slabs
from support.waves import misfit, perturbed

from pylops_dtb import Born, BornWithVelocity, Model, Survey, refine, ricker, simulate
from pylops_dtb.imaging.refinement.rounds import defect_correction


def slabs(x, z, contrast):
    """Two finite slabs, the lower one dipping. x runs from 0 to 1 along the array; z is in m."""
    upper = np.exp(-(((x - 0.45) / 0.4) ** 6) - ((z - 150) / 16) ** 2)
    return contrast * (upper + np.exp(-(((x - 0.6) / 0.3) ** 6) - ((z - 220 - 50 * x) / 16) ** 2))


def layers(x, z, contrast):
    """Three curved interfaces that run on past the array."""
    tops = 140 + 10 * np.sin(4 * x), 200 - 20 * x, 270 + 8 * np.cos(5 * x)
    return contrast * sum(
        s * (1 + np.tanh((z - top) / 8)) / 2 for s, top in zip((1, -1.2, 0.8), tops, strict=True)
    )


CASES = (
    ("slabs, 3-fold, rigid top", slabs, np.log(3), "rigid"),
    ("slabs, 6-fold, rigid top", slabs, np.log(6), "rigid"),
    ("layers, 3-fold, free top", layers, np.log(3), "free"),
    ("layers, 3-fold, absorbing top", layers, np.log(3), "absorbing"),
)


def compare(m, nz, nt):
    for name, medium, contrast, surface in CASES:
        x, z = np.meshgrid(10.0 * np.arange(2 * m + 15) - 80, 10.0 * np.arange(nz), indexing="ij")
        background, dq = Model(2000 + 0.3 * z, 2e6, 10, (-80, 0)), medium(x / (20 * m), z, contrast)
        sensors = [20.0 * np.arange(m), np.full(m, 10.0 * (surface == "free"))]
        survey = Survey(sensors, 0.004, nt, ricker(15, 0.004), surface)
        data, operator = simulate(perturbed(background, dq), survey), BornWithVelocity(background, survey)
        result = refine(data, background, survey)
        raw = result.transformed.scattered

        def unexplained(dq, data=data, background=background, survey=survey):
            return data - simulate(perturbed(background, dq), survey)

        plain = min(islice(defect_correction(raw, unexplained, operator, 12), 5), key=lambda r: r.misfit)
        truth, scored = operator @ np.array([dq, 0 * dq]), np.s_[..., : int(0.9 * nt)]
        estimates = raw, result.transformed.born, plain.born, result.born
        errors = [misfit(estimate[scored], truth[scored]) for estimate in estimates]
        labels = "raw", "transform alone", "loop without the transform", "refined"
        for label, error, most in zip(labels, errors, (None, None, None, errors[1]), strict=True):
            yield f"{m} sensors, {name}: {label}", error, most


def dipping_slabs():
    for name in ("thin", "thick"):
        background, survey, dq = three_slabs(name == "thin")
        result = refine(simulate(perturbed(background, dq), survey), background, survey)
        truth, alone = Born(background, survey) @ dq, result.transformed
        rows = (
            ("raw", alone.scattered, None),
            ("transform alone", alone.born, None),
            ("refined", result.born, 0.08),
        )
        for label, estimate, most in rows:
            yield f"three {name} slabs: {label}", misfit(estimate[..., :135], truth[..., :135]), most


def small():
    yield from compare(16, 46, 150)


def large():
    yield from compare(48, 80, 230)


ROWS = [small, dipping_slabs, large]
