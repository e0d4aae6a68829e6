from types import SimpleNamespace

import numpy as np
import pytest
from examples.seismic import AcquisitionGeometry, Model, Receiver, RickerSource, TimeAxis
from examples.seismic.acoustic import AcousticWaveSolver
from pylops.waveeqprocessing import AcousticWave2D
from scipy.ndimage import gaussian_filter1d

import pylops_dtb
from pylops_dtb import DataToBorn, DataWarning, InputError, Settings, ricker, simulate
from pylops_dtb.adapters import devito_to_born, from_devito
from pylops_dtb.modelling.stencil import floating_point_kept

NBL, TOP = 24, -40.0
DEPTH = 10.0 * np.arange(42)
VP = np.tile(1.5 + 0.8 * np.exp(-(((DEPTH - 130) / 14) ** 2)), (45, 1))
SMOOTH = 1 / gaussian_filter1d(1 / VP, 3, axis=1)
POSITIONS = np.stack([170 + 20.0 * np.arange(16), np.full(16, TOP + 10)], axis=1)
SHOT = 8


@pytest.fixture(scope="module", autouse=True)
def _denormals():
    with floating_point_kept():
        yield


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


def make_solver(vp):
    model = Model((100, TOP), (10, 10), vp.shape, 6, vp, nbl=NBL, bcs="damp", fs=True)
    source = POSITIONS[SHOT].copy()
    geometry = AcquisitionGeometry(model, POSITIONS, source, 0, 620, f0=0.015, src_type="Ricker")
    return AcousticWaveSolver(model, geometry, space_order=6)


@pytest.fixture(scope="module")
def script(_denormals):
    true, smooth, shots = make_solver(VP), make_solver(SMOOTH), []
    for position in POSITIONS:
        true.geometry.src_positions[0] = position
        shots.append(true.forward()[0])
    modelled, wavefield, _ = smooth.forward(save=True)
    observed = shots[SHOT].resample(smooth.dt).data[: smooth.geometry.nt]
    return SimpleNamespace(
        true=true,
        smooth=smooth,
        shots=shots,
        wavefield=wavefield,
        modelled=np.array(modelled.data),
        residual=np.array(observed - modelled.data),
        born=devito_to_born(shots, smooth),
    )


def test_devitos_migration_takes_the_records_and_loses_its_false_reflector(script):
    assert script.smooth.dt > 1.2 * script.true.dt
    residual = script.smooth.geometry.rec
    residual.data[:-3] = script.residual[:-3]
    raw, transformed = (
        np.array(script.smooth.jacobian_adjoint(record, script.wavefield)[0].data)[
            NBL + 12 : -NBL - 12, :-NBL
        ]
        for record in (residual, script.born[SHOT])
    )
    true, false = abs(DEPTH - 130) < 45, abs(DEPTH - 270) < 45
    assert error(transformed[:, true], raw[:, true]) < 0.1
    assert np.linalg.norm(transformed[:, false]) < 0.2 * np.linalg.norm(raw[:, false])


def test_the_solver_is_left_as_it_was(script):
    assert np.array_equal(script.smooth.geometry.src_positions, POSITIONS[[SHOT]])
    assert script.smooth.geometry.dt == script.smooth.model.critical_dt


def test_arrays_with_the_solver_of_the_true_model(script):
    arrays = [np.array(shot.data) for shot in script.shots]
    born = devito_to_born(arrays, script.true, POSITIONS, model=script.smooth.model)[SHOT]
    assert born.data.shape == arrays[0].shape
    assert error(born.resample(script.smooth.dt).data[:170], script.born[SHOT].data[:170]) < 0.002


def test_records_too_coarse_to_step_at(script):
    total = devito_to_born([shot.resample(4.0) for shot in script.shots], script.smooth, keep="total")[SHOT]
    assert error(total.data[:170] - script.modelled[:170], script.born[SHOT].data[:170]) < 0.08


def test_fewer_shots_than_receivers_on_another_scale(script):
    arrays = [-40 * np.array(shot.data) for shot in script.shots[::2]]
    total = devito_to_born(arrays, script.true, POSITIONS[::2], model=script.smooth.model, keep="total")
    born = total[SHOT // 2].resample(script.smooth.dt).data[:170] / -40 - script.modelled[:170]
    primary, multiple = slice(0, 105), slice(118, 170)
    assert error(born[primary], script.residual[primary]) < 0.1
    assert np.linalg.norm(born[multiple]) < 0.4 * np.linalg.norm(script.residual[multiple])


def test_residuals_are_served_if_declared_and_else_come_back_as_they_were(script):
    true, smooth = script.true, script.smooth.model
    residuals = []
    for shot, position in zip(script.shots, POSITIONS, strict=True):
        true.geometry.src_positions[0] = position
        residuals.append(np.array(shot.data - true.forward(vp=smooth.vp)[0].data))
    with pytest.warns(DataWarning, match='direct="subtracted"'):
        same, report = devito_to_born(residuals, true, model=smooth, return_report=True)
    assert report.codes == ("no-direct-wave",)
    assert np.array_equal(same[SHOT].data[:-2], residuals[SHOT][:-2])
    born = devito_to_born(residuals, true, model=smooth, direct="subtracted", settings=Settings(gain=1))
    assert error(born[SHOT].resample(script.smooth.dt).data[:170], script.born[SHOT].data[:170]) < 0.01


def test_records_of_the_next_time_step_keep_their_timing(script):
    early = [np.roll(np.array(shot.data), -1, axis=0) for shot in script.shots]
    born, report = devito_to_born(early, script.true, model=script.smooth.model, return_report=True)
    usual = script.born[SHOT].resample(script.true.dt).data
    assert error(born[SHOT].data[:220], usual[1:221]) < 0.02
    assert "one step ahead" in str(report)


def test_one_shot_goes_as_flat_layers(script):
    true, smooth = script.true, script.smooth.model
    with pytest.warns(DataWarning, match="layered=True"):
        kept = devito_to_born(script.shots[:1], true, POSITIONS[:1], model=smooth, keep="primaries")[0]
    true.geometry.src_positions[0] = POSITIONS[0]
    raw, times = np.array(script.shots[0].data - true.forward(vp=smooth.vp)[0].data), kept.time_values
    primary, multiple = np.ix_(times < 320, range(6)), np.ix_(abs(times - 450) < 70, range(6))
    assert error(np.array(kept.data)[primary], raw[primary]) < 0.1
    assert np.linalg.norm(np.array(kept.data)[multiple]) < 0.6 * np.linalg.norm(raw[multiple])


def test_simulate_gives_devitos_records_at_their_scale(script):
    model, survey = from_devito(script.smooth)
    assert (survey.surface, model.origin) == ("free", (100, 0))
    apart = abs(np.arange(16) - SHOT) > 1
    assert error(simulate(model, survey)[0, apart, :-1], script.modelled.T[apart, :-1]) < 0.08


def test_another_wavelet(script):
    geometry = script.smooth.geometry
    src = RickerSource(name="src", grid=geometry.grid, f0=0.012, t0=125, time_range=geometry.time_axis)
    survey = from_devito(script.smooth, src=src)[1]
    assert np.allclose(survey.wav[:70] / (1500 * 10) ** 2, ricker(12, survey.dt)[:70], atol=1e-3)
    with pytest.raises(InputError, match="sampled at"):
        from_devito(script.true, src=src)


def test_acoustic_wave_2d_loses_an_internal_multiple():
    line, top, vp = 60 + 20.0 * np.arange(20), np.zeros(20), np.full((51, 50), 2000.0)
    operator, one_shot = (
        AcousticWave2D(vp.shape, (0, 0), (10, 10), vp, line[s], top[s], line, top, 0, 620, nbl=NBL, f0=15)
        for s in (slice(None), [10])
    )
    background, survey = from_devito(operator)
    z = background.axes[-1]
    slab = pylops_dtb.Model(vp, background.impedance * np.where((z > 95) & (z < 245), 3.5, 1), 10)
    data = simulate(slab, survey)
    born = DataToBorn.from_model(background, survey) @ data
    one_shot.srcillumination_allshots(savewav=True)
    raw, transformed = (one_shot.H @ x[[10]] for x in (data - simulate(background, survey), born))
    false, base = np.ix_(range(17, 35), abs(z - 395) < 40), np.ix_(range(17, 35), abs(z - 245) < 40)
    before, after = (np.linalg.norm(x[false]) / np.linalg.norm(x[base]) for x in (raw, transformed))
    assert after < 0.3 * before

    operator.updatesrc(wav := ricker(10, survey.dt))
    assert np.allclose(from_devito(operator)[1].wav[:50] / (2000 * 10) ** 2, wav[:50], atol=1e-6)
    with pytest.raises(InputError, match="from_devito"):
        devito_to_born(data, operator)


def test_refusals(script):
    shots, smooth = script.shots, script.smooth
    late = Receiver(name="rec", grid=smooth.model.grid, time_range=TimeAxis(50, 2, 99), coordinates=POSITIONS)
    for message, arguments in {
        "not a single record": (shots[0], smooth),
        "same record": ([shots[0]] * 16, smooth),
        "know their time axis": ([np.array(shot.data) for shot in shots], smooth),
        "one time axis": ([shots[0], shots[1].resample(4.0)], smooth),
        "starts at 50 ms": ([late], smooth),
        "Give the shots' positions": (shots[:5], smooth),
        "a row for each shot": (shots, smooth, POSITIONS.T),
        "outside the model": (shots, smooth, POSITIONS + np.array([500, 0])),
        "solver must be": (shots, smooth.model),
    }.items():
        with pytest.raises(InputError, match=message):
            devito_to_born(*arguments)
    with pytest.raises(InputError, match="Build both alike"):
        from_devito(smooth, model=Model((0, 0), (10, 10), VP.shape, 2, 1.5, nbl=0))
    with pytest.raises(InputError, match="has qp"):
        from_devito(smooth, model=Model((0, 0), (10, 10), VP.shape, 2, 1.5, nbl=0, qp=50.0))
