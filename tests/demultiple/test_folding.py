import tracemalloc

import numpy as np
import pytest
from support.images import RICKER, layered
from support.wavelets import WAVELETS

from pylops_dtb import ricker
from pylops_dtb.demultiple.direct_wave.reference import Reference
from pylops_dtb.demultiple.internal.folding import Folding, even_count
from pylops_dtb.demultiple.wavelet.zero_phase import nyquist_step, pulse_filter

LONG_SWEEP = np.sin(np.pi * (0.05 + 0.1 * np.arange(600) / 600) * np.arange(600)) * np.hanning(600)


@pytest.mark.parametrize("delay", [0, 3.4])
@pytest.mark.parametrize("wav", [*WAVELETS.values(), LONG_SWEEP, ricker(15, 5e-4)])
def test_the_filtered_wavelet_is_odd_with_a_positive_spectrum(wav, delay):
    pulse = pulse_filter(wav, delay, 8 * len(wav))
    omega = np.linspace(0, np.pi, 777)[:, None]
    spectrum = np.exp(-1j * omega * (np.arange(len(wav)) + delay)) @ wav
    spectrum *= np.exp(1j * omega * pulse.lags) @ pulse.taps
    assert abs(spectrum.real).max() < 3e-4 * spectrum.imag.max()
    assert spectrum.imag.min() > -3e-4 * spectrum.imag.max()


def test_a_symmetric_wavelet_costs_only_a_few_samples_of_the_record():
    assert pulse_filter(RICKER, 0, 200).lags[-1] <= np.argmax(RICKER) + 5


@pytest.mark.parametrize("dt", [0.004, 0.001, 0.00025])
def test_the_step_follows_the_wavelet_and_not_the_clock(dt):
    assert 0.008 <= nyquist_step(ricker(15, dt)) * dt <= 0.0105


@pytest.mark.parametrize("m", [1, 6])
def test_unfolding_gives_the_echoes_back(m):
    case = layered(m=m)
    pulse = pulse_filter(case.wav, 0, 190)
    folding = Folding(Reference(case.reference, case.wav), pulse, 2, even_count(pulse, 190, 2))
    assert case.error(folding.unfold(folding.fold(case.born))) < 0.015


def test_a_faster_background_is_the_one_modelled_at_that_velocity():
    slow, fast = (layered(m=12, velocity=c).reference for c in (2000, 2100))
    guess = Reference(slow, RICKER).faster(1.05).records / 1.05**2
    apart = ~np.eye(12, dtype=bool)
    assert np.linalg.norm((guess - fast)[apart]) < 2e-3 * np.linalg.norm(fast[apart])


def _one_trace(nt):
    records, pulse = np.pad(RICKER, (0, nt - len(RICKER))).cumsum()[None, None], pulse_filter(RICKER, 0, nt)
    return Folding(Reference(records, RICKER), pulse, 2, even_count(pulse, nt, 2))


def test_a_long_trace_unfolds_as_well_and_has_an_adjoint():
    rng, folding = np.random.default_rng(0), _one_trace(3000)
    echoes = np.convolve(np.pad(rng.standard_normal(2700), (100, 200)), RICKER)[None, None, :3000]
    samples = folding.fold(echoes)
    assert np.linalg.norm(folding.unfold(samples) - echoes) < 0.01 * np.linalg.norm(echoes)
    other = rng.standard_normal(echoes.shape)
    assert np.vdot(folding.unfold(samples), other) == pytest.approx(
        np.vdot(samples, folding.unfold_adjoint(other)), rel=1e-8
    )


def test_memory_grows_as_the_length_of_a_trace():
    peaks = []
    for nt in (3000, 9000):
        tracemalloc.start()
        _one_trace(nt)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 3.5 * peaks[0]
