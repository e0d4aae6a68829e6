"""What Devito's objects hold is carried over, or named."""

import re

import numpy as np
import pytest
from examples.seismic import AcquisitionGeometry, Model, RickerSource
from examples.seismic.acoustic import AcousticWaveSolver
from examples.seismic.self_adjoint import SaIsoAcousticWaveSolver, setup_w_over_q

from pylops_dtb import DataWarning, InputError, simulate
from pylops_dtb.adapters import devito_to_born, from_devito
from pylops_dtb.modelling.stencil import floating_point_kept

LINE = np.c_[np.linspace(100, 300, 9), np.full(9, 20.0)]
LAYER = np.tile(np.where(np.arange(31) < 15, 1, 1.6), (41, 1)).astype("f4")


@pytest.fixture(autouse=True)
def _denormals():
    with floating_point_kept():
        yield


def solver_on(kind=AcousticWaveSolver, f0=0.015, **given):
    options = {"vp": 2 + 0 * LAYER, "nbl": 20, "bcs": "damp"} | given
    model = Model((0, 0), (10, 10), LAYER.shape, 8, **options)
    geometry = AcquisitionGeometry(model, LINE, LINE[4].copy(), 0, 400, f0=f0, src_type="Ricker")
    solver = kind(model, geometry, space_order=8)
    geometry.resample(solver.dt)
    return solver


def shots_of(solver):
    records = []
    for position in LINE:
        solver.geometry.src_positions[0] = position
        records.append(solver.forward()[0])
    return records


def attenuation(q):
    return lambda damp, nbl: setup_w_over_q(damp, 2 * np.pi * 0.015, 0.1, q, nbl)


def test_buoyancy_gives_the_self_adjoint_solvers_echo():
    solver = solver_on(SaIsoAcousticWaveSolver, b=0.5 / LAYER, nbl=50, bcs=attenuation(1e5))
    own = np.array(solver.forward()[0].data).T
    ours = simulate(*from_devito(solver))[0]
    echo = np.s_[2:7, round(170 / solver.dt) : round(250 / solver.dt)]
    assert np.linalg.norm((ours - own)[echo]) < 0.25 * np.linalg.norm(own[echo])


def test_a_buoyancy_that_the_solver_passes_over_is_left_out():
    assert np.ptp(from_devito(solver_on(b=1 / LAYER))[0].impedance) == 0


def test_loss_and_another_step_are_named():
    with pytest.warns(DataWarning, match="by 17% over the record"):  # 1 − exp(−π f t / Q)
        from_devito(solver_on(SaIsoAcousticWaveSolver, b=1 / LAYER, bcs=attenuation(100)))
    solver = solver_on()
    solver.kernel = "OT4"
    with pytest.warns(DataWarning, match=r"geometry\.resample"):
        from_devito(solver)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("fs", True, "built with fs=False"), ("nbl", 10, "its grid has"), ("origin", (50, 0), "its grid has")],
)
def test_attributes_set_late_are_refused(name, value, message):
    solver = solver_on()
    setattr(solver.model, name, value)
    with pytest.raises(InputError, match=message):
        from_devito(solver)


def test_other_edges_and_several_wavelets_are_refused():
    with pytest.raises(InputError, match="nbl=0"):
        from_devito(solver_on(nbl=0))
    with pytest.raises(InputError, match="has no free surface"):
        from_devito(solver_on(SaIsoAcousticWaveSolver, b=1 / LAYER, fs=True))
    geometry = (solver := solver_on()).geometry
    src = RickerSource(name="src", grid=geometry.grid, f0=0.015, npoint=2, time_range=geometry.time_axis)
    src.data[:, 1] *= -1
    with pytest.raises(InputError, match="different wavelets"):
        from_devito(solver, src=src)


def test_a_model_in_metres_per_second_is_named():
    solver = solver_on()
    solver.model.vp.data[:] *= 1000
    with pytest.raises(InputError, match="km/s"):
        from_devito(solver)


def test_a_coarse_grid_is_refined():
    with pytest.warns(DataWarning, match="grid of 5 m"):
        model, _ = from_devito(solver_on(f0=0.035, vp=2 * LAYER))
    assert np.allclose(model.velocity[::2, ::2], 2000 * LAYER)
    assert model.axes[-1][-1] == 300


def test_a_forgotten_background_is_named():
    solver = solver_on(vp=2 * LAYER)
    records = shots_of(solver)
    with pytest.raises(InputError, match="model="):
        devito_to_born(records, solver)
    for record in records:
        record.data[:] += 0.01 * np.random.default_rng(0).standard_normal(record.shape)
    with pytest.warns(DataWarning) as said:
        devito_to_born(records, solver)
    assert re.search(r"reflects 2[23]% .* 1[45]0 m.*model=", str(said[0].message))  # ½ ln 1.6


def test_records_from_wells_come_back_untransformed():
    solver, sources = solver_on(vp=2 * LAYER), np.array([[30.0, 50], [30, 150]])
    smooth = Model((0, 0), (10, 10), LAYER.shape, 8, 2.0, nbl=20)
    solver.geometry.rec_positions = np.c_[np.full(9, 370.0), np.linspace(0, 300, 9)]
    solver.geometry.src_positions[0] = sources[0]
    first = solver.forward()[0]
    solver.geometry.src_positions[0] = sources[1]
    with pytest.warns(DataWarning, match="crosswell"):
        total = devito_to_born([first, solver.forward()[0]], solver, sources, model=smooth, keep="total")
    assert np.allclose(total[0].data[:-2], first.data[:-2], atol=1e-5 * abs(first.data).max())
