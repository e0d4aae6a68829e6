"""Scans with one probe behind water or a delay line, against sums of plane waves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import hilbert
from support.captures import level
from support.immersion import ALUMINIUM, PLASTIC, STEEL, WATER, Tank

from pylops_dtb import DataWarning, InputError, transform_capture

TANK = Tank()
SHORT = replace(TANK, nt=1700)  # It ends before the multiple from the probe's face.
TANKS = {
    "steel": TANK,
    "short": SHORT,
    "a face that reflects nothing": replace(TANK, face=0.0),
    "4 mm thick": replace(TANK, layers=((4e-3, STEEL),)),
    "2.5 mm thick": replace(TANK, layers=((2.5e-3, STEEL),)),
    "composite": replace(TANK, layers=((4e-3, (2900.0, 1550.0)),)),
    "two layers": replace(TANK, layers=((6e-3, ALUMINIUM), (7.7e-3, STEEL))),
    "delay line": replace(TANK, couplant=PLASTIC, standoff=20e-3),
    "ringing pulse": replace(TANK, ringing=0.7),
    "narrow band": replace(TANK, bandwidth=0.35, delay=6.0),
    "spreading beam": replace(TANK, radius=1e-3),
    "100 samples a period": replace(TANK, dt=2e-9, nt=17000, noise=3e-3),
    "4 samples a period": replace(TANK, dt=50e-9, nt=1000),
}


def left(result, records, where):
    recorded, truth = records
    return level(result.primaries - truth, recorded - truth, where)


@pytest.mark.parametrize("tank", TANKS.values(), ids=TANKS)
def test_the_reverberation_goes_and_the_walls_stay(tank):
    trace, truth = records = tank.a_scan()
    result = transform_capture(trace, tank.dt)
    assert left(result, records, tank.around(2)) < -15
    assert left(result, records, 1) < -12
    assert level(result.primaries - truth, truth, tank.around(0)) < -30
    assert level(result.primaries - truth, truth, tank.around(1)) < -18
    assert level(result.multiples, trace, tank.times < 2e-6) < -50
    np.testing.assert_allclose(result.primaries + result.multiples, trace, atol=1e-12)


def test_the_multiple_from_the_face_goes_and_tells_the_delay():
    result = transform_capture((records := TANK.a_scan())[0], TANK.dt)
    assert left(result, records, TANK.around(0, 2)) < -20
    assert abs(result.delay * TANK.frequency - TANK.delay) < 0.6


def test_a_probe_in_contact():
    tank = replace(TANK, couplant=STEEL, layers=((1.0, WATER),), standoff=20e-3, face=0.8, radius=2e-3)
    assert left(transform_capture((records := tank.a_scan())[0], tank.dt), records, 1) < -20


@pytest.mark.parametrize("periods", [-5, 4.5, 9])
def test_an_echo_beside_the_first_reverberation_stays(periods):
    trace, truth = SHORT.a_scan()
    lag = round((20e-3 / STEEL[0] + periods / SHORT.frequency) / SHORT.dt)
    planted = 0.2 * np.roll((truth - np.median(truth)) * SHORT.around(1), lag)
    kept = (
        transform_capture(trace + planted, SHORT.dt).primaries - transform_capture(trace, SHORT.dt).primaries
    )
    assert kept @ planted / (planted @ planted) == pytest.approx(1, abs=0.15)


def test_a_faint_echo_at_the_time_of_the_faces_multiple_stays():
    layers = (10.9e-3, STEEL), (10e-3, (4700.0, 8900.0)), (8e-3, (2950.0, 1570.0))
    tank = replace(TANK, standoff=10.5e-3, layers=layers)
    with pytest.warns(DataWarning):
        result = transform_capture(tank.a_scan()[1], tank.dt)
    assert not result.multiples.any()


@pytest.mark.parametrize("backing", [WATER, (340.0, 1.2)])
def test_the_echo_behind_a_strong_interface_is_not_reshaped(backing):
    layers = (13.05e-3, (2730.0, 1180.0)), (9.5e-3, STEEL)
    tank = replace(TANK, standoff=20.5e-3, layers=layers, backing=backing)
    trace, truth = tank.a_scan()
    back_wall = np.roll(tank.around(1), round(2 * 9.5e-3 / STEEL[0] / tank.dt))
    assert level(transform_capture(trace, tank.dt).primaries - truth, truth, back_wall) < -30


@pytest.mark.parametrize(
    ("first", "told"), [(-300, False), (-300, True), (700, True), (700, False), (930, False)]
)
def test_a_record_may_start_at_any_time_told_or_not(first, told):
    records = [np.pad(x, (300, 0), constant_values=0.02)[300 + first :] for x in TANK.a_scan()]
    result = transform_capture(records[0], TANK.dt, t0=told * first * TANK.dt)
    assert left(result, records, np.pad(TANK.around(2), (300, 0))[300 + first :]) < -15


@pytest.mark.parametrize("lag", [330, 345])
def test_an_echo_on_a_later_reverberation_stays(lag):
    trace, truth = TANK.a_scan()
    planted = 0.3 * np.roll((truth - 0.02) * TANK.around(1), lag)
    kept = transform_capture(trace + planted, TANK.dt).primaries - transform_capture(trace, TANK.dt).primaries
    assert kept @ planted / (planted @ planted) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("ratio", [1.0, 1.1, 1.2])
def test_a_back_wall_on_the_multiple_of_a_bond_stays(ratio):
    tank = replace(TANK, layers=((7e-3, ALUMINIUM), (ratio * 7e-3 * 2730 / 6300, (2730.0, 1180.0))))
    trace, truth = records = tank.a_scan()
    result, wall = transform_capture(trace, tank.dt), (truth - 0.02) * tank.around(1 + ratio)
    assert (result.primaries - 0.02) @ wall / (wall @ wall) > 0.9
    assert left(result, records, 1) < -10


@pytest.mark.filterwarnings("ignore::pylops_dtb.DataWarning")
@pytest.mark.parametrize("seed", range(6))
def test_no_random_stack_is_harmed(seed):
    rng, solids = np.random.default_rng(seed), (STEEL, ALUMINIUM, PLASTIC, (2900.0, 1550.0))
    layers = tuple((rng.uniform(3e-3, 12e-3), solids[k]) for k in rng.permutation(4)[: rng.integers(2, 4)])
    tank = replace(TANK, layers=layers, bandwidth=rng.uniform(0.45, 0.8), face=rng.uniform(0.1, 0.7))
    trace, truth = records = tank.a_scan(seed)
    behind = (tank.times > tank.times[tank.around(0)].max()) & (tank.times < 0.9 * tank.times[-1])
    assert left(transform_capture(trace, tank.dt), records, behind) < -2
    alone = transform_capture(truth, tank.dt).multiples
    assert np.linalg.norm(alone * behind) < 0.05 * np.linalg.norm((truth - 0.02) * behind)


def test_adaptation_follows_a_rising_gain_unless_it_is_switched_off():
    records = [(x - 0.02) * np.maximum(SHORT.times / 24e-6, 1) ** 2 for x in SHORT.a_scan()]
    fixed = transform_capture(records[0], SHORT.dt, adaptation=False)
    assert fixed.report.figures[2] == 0
    assert left(transform_capture(records[0], SHORT.dt), records, 1) <= left(fixed, records, 1) < -8


def test_a_c_scan_follows_its_front_wall_and_keeps_a_flaw_on_the_reverberation():
    tanks = [replace(SHORT, standoff=13e-3 + 0.137e-3 * k) for k in range(20)]
    scan, truth = np.stack([tank.a_scan(k) for k, tank in enumerate(tanks)], axis=1)
    coupling = np.linspace(0.6, 1, 20)[:, None]
    flaw = -0.5 * (scan - truth)[7] * tanks[7].around(2)
    scan[7] += flaw
    truth[7] += flaw
    scan, truth = (np.tile(coupling * x, (4, 1, 1)).astype(np.float32) for x in (scan, truth))
    scan[2, 3] = np.nan
    result = transform_capture(scan, TANK.dt)
    assert result.primaries.dtype == result.born.dtype == np.float32
    assert np.argwhere(~result.report.trusted).tolist() == [[2, 3]]
    assert np.isnan(result.primaries[2, 3]).all()
    error = result.primaries[0] - truth[0]
    assert level(error, scan[0] - truth[0], np.array([tank.around(2) for tank in tanks])) < -20
    assert level(error[7], coupling[7] * flaw, tanks[7].around(2)) < -15


def test_a_clipped_front_wall_is_named_and_nothing_grows():
    records = [np.round(400 * x).clip(-128, 127).astype(np.int8) for x in TANK.a_scan()]
    with pytest.warns(DataWarning, match="front wall's, is clipped"):
        result = transform_capture(records[0], TANK.dt)
    assert result.report.codes == ("clipped",)
    assert left(result, [x.astype(float) for x in records], TANK.around(2)) < -15
    for stretch in np.split(np.arange(TANK.nt), 13):
        assert result.primaries[stretch].std() < 1.1 * records[0][stretch].std() + 0.5


def test_a_record_too_short_to_calibrate_comes_back_or_takes_another_calibration():
    part = replace(SHORT, layers=((5e-3, STEEL),))
    block = transform_capture(replace(part, standoff=12e-3).a_scan()[0], TANK.dt)
    trace = SHORT.a_scan()[0][:1330]
    with pytest.warns(DataWarning, match="before the first multiple"):
        result = transform_capture(trace, TANK.dt)
    np.testing.assert_array_equal(result.primaries, trace)
    with pytest.raises(InputError, match="No multiples were found in like"):
        transform_capture(trace, TANK.dt, like=result)
    assert left(transform_capture((records := SHORT.a_scan())[0], TANK.dt, like=block), records, 1) < -12


@pytest.mark.parametrize("trace", [TANK.a_scan()[1][:1700], np.random.default_rng(0).standard_normal(2000)])
def test_with_no_multiples_nothing_is_taken(trace):
    with pytest.warns(DataWarning) as caught:
        result = transform_capture(trace, TANK.dt)
    assert any("comes back as it was" in str(warning.message) for warning in caught)
    assert not result.multiples.any()


def test_envelopes_are_refused_and_unsigned_samples_are_not():
    trace = SHORT.a_scan()[0] - 0.02
    for envelope in (abs(hilbert(trace)), abs(trace), np.log1p(1e3 * abs(hilbert(trace)))):
        with pytest.raises(InputError, match="envelopes"):
            transform_capture(envelope, TANK.dt)
    assert transform_capture((2048 + 1600 * trace).astype(np.uint16), TANK.dt).multiples.any()


def test_refusals():
    for record, message in ((np.ones((100, 20)), "time last"), (np.zeros(100), "constant")):
        with pytest.raises(InputError, match=message):
            transform_capture(record, TANK.dt)
