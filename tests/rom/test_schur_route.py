from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.even import goupillaud, misfit, modal_samples, slope
from threadpoolctl import threadpool_info, threadpool_limits

from pylops_dtb import InputError
from pylops_dtb.core import memory
from pylops_dtb.rom import data_to_born
from pylops_dtb.rom.schur import NotPassiveError

seeded = settings(max_examples=20, deadline=None, derandomize=True, database=None)
systems = st.tuples(st.integers(2, 20).map(lambda n: 2 * n), st.integers(1, 5), st.integers(0, 1000))


def pair(system, shift=0.4):
    count, m, seed = system
    return modal_samples(count, m, shift, seed), modal_samples(count, m, 0.0, seed)


def test_the_reverberations_of_one_interface_become_one_echo():
    data = np.zeros((40, 1, 1))
    data[::6, 0, 0] = 0.6 ** np.arange(7)
    born = data_to_born(data, np.eye(40, 1)[..., None]).ravel()
    assert np.allclose(born, np.log(4) / 2 * np.eye(40)[6], rtol=0, atol=1e-13)


@pytest.mark.parametrize("count", [80, 3100])
def test_born_samples_of_layers_are_half_the_steps_of_log_impedance(count):
    q = np.zeros(count)
    q[:80] = np.random.default_rng(0).normal(0, 0.2, 80)
    data = np.zeros(count)
    data[:80] = goupillaud(np.exp(q[:80])).ravel()
    # Later samples cannot change the first 80, so a long record may go on in any passive way.
    if count > 80:
        taps = np.linalg.solve(data[abs(np.subtract.outer(range(79), range(79)))], data[1:80])
        for j in range(80, count):
            data[j] = taps @ data[j - 1 : j - 80 : -1]
    born = data_to_born(data[:, None, None], np.eye(count, 1)[..., None]).ravel()
    assert np.allclose(born[1:80], np.diff(q[:80]) / 2, rtol=0, atol=1e-10)
    assert np.allclose(born[80:], 0, rtol=0, atol=1e-10)


def test_born_samples_about_a_layered_reference_are_the_derivative_along_log_impedance():
    q0, dq = np.random.default_rng(1).normal(0, 0.2, (2, 60))

    def samples(q):
        return np.exp(q[0]) * goupillaud(np.exp(q))

    dq[0] = 0
    truth = slope(lambda h: samples(q0 + h * dq))
    assert misfit(data_to_born(samples(q0 + dq), samples(q0)), truth) < 1e-9


def test_sensors_that_do_not_hear_each_other_are_transformed_one_by_one():
    q = np.random.default_rng(2).normal(0, 0.2, (16, 100))
    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(16, 16)))[0]
    traces = np.array([goupillaud(np.exp(row)).ravel() for row in q]).T
    born = data_to_born((turn * traces[:, None]) @ turn.T, np.eye(100, 1)[..., None] * np.eye(16))
    assert misfit(born[1:], (turn * np.diff(q).T[:, None] / 2) @ turn.T) < 1e-11


@seeded
@given(systems, st.sampled_from([0.0, 1e-2]))
def test_the_sensor_basis_does_not_matter(system, loading):
    data, reference = pair(system)
    turn = np.linalg.qr(np.random.default_rng(system[2]).normal(size=data.shape[1:]))[0]
    turned = data_to_born(turn @ data @ turn.T, turn @ reference @ turn.T, loading=loading)
    assert misfit(turned, turn @ data_to_born(data, reference, loading=loading) @ turn.T) < 1e-10


@seeded
@given(systems, st.sampled_from([0.0, 1e-2]))
def test_weak_scattering_passes_unchanged(system, loading):
    data, reference = pair(system)
    weak = 1e-6 * (data + modal_samples(*system[:2], seed=1001) - 2 * reference)
    assert misfit(data_to_born(reference + weak, reference, loading=loading), weak) < 1e-4


@seeded
@given(systems, st.data())
def test_later_samples_do_not_change_earlier_ones(system, draw):
    data, reference = pair(system)
    cut = 2 * draw.draw(st.integers(1, system[0] // 2 - 1))
    early = data_to_born(data[:cut], reference[:cut])
    assert np.allclose(early, data_to_born(data, reference)[:cut], rtol=0, atol=1e-12)


@seeded
@given(systems, st.integers(-100, 100))
def test_the_result_is_in_the_units_of_the_samples(system, exponent):
    (data, reference), unit = pair(system), 10.0**exponent
    scaled = data_to_born(unit * data, unit * reference, loading=1e-3)
    assert misfit(scaled / unit, data_to_born(data, reference, loading=1e-3)) < 1e-10


def test_inputs_are_left_alone():
    data, reference = pair((20, 3, 0))
    data.flags.writeable = reference.flags.writeable = False
    assert data_to_born(data, reference, loading=0.1).shape == data.shape


def test_threads_change_neither_the_result_nor_the_users_blas(monkeypatch):
    data, reference = pair((20, 24, 0))
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    serial = data_to_born(data, reference)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with threadpool_limits(2, "blas"), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        for born in pool.map(data_to_born, [data] * 3, [reference] * 3):
            assert misfit(born, serial) < 1e-12
        assert threadpool_info() == before


def test_samples_of_no_passive_medium_are_refused_where_they_fail():
    data, reference = pair((20, 3, 0))
    data[9] += 5 * np.eye(3)
    with pytest.raises(NotPassiveError, match=r"from sample 9 on.*loading"):
        data_to_born(data, reference)
    with pytest.raises(NotPassiveError, match="from sample 0 on"):
        data_to_born(0 * data, reference)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda d: d.T, "time first"),
        (lambda d: d[:10], "shape"),
        (lambda d: d * np.nan, "NaN"),
        (lambda d: d + 0j, "real"),
    ],
)
def test_bad_samples_are_refused(spoil, message):
    data, reference = pair((20, 3, 0))
    with pytest.raises(InputError, match=message):
        data_to_born(spoil(data), reference)


def test_a_job_that_cannot_fit_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**8)
    samples = np.zeros((200, 64, 64))
    with pytest.raises(InputError, match=r"needs about .* GB.*sub-arrays"):
        data_to_born(samples, samples)
