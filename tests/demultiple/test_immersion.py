"""Arrays behind water or a delay line, against sums of plane waves."""

from dataclasses import replace

import numpy as np
import pytest
from support.captures import level
from support.immersion import PLASTIC, Tank

from pylops_dtb import transform_capture

TANK = Tank(elements=8, standoff=8e-3, dt=50e-9, nt=420, face=0.0)
TANKS = {
    "level": (TANK, None),
    "tilted by 5°": (replace(TANK, elements=12, tilt=-0.087), 5900),
    "delay line, with the face's multiple": (
        replace(TANK, couplant=PLASTIC, standoff=11e-3, face=0.5, nt=500),
        5900,
    ),
}


@pytest.mark.parametrize(("tank", "velocity"), TANKS.values(), ids=TANKS)
def test_the_reverberation_goes_and_the_wall_is_found(tank, velocity):
    capture, truth = tank.capture()
    result = transform_capture(capture, tank.dt, tank.sensors, velocity)
    error, wall = result.primaries - truth, result.front_wall
    assert level(error, capture - truth, tank.around(2)) < -12
    assert level(error, capture - truth, 1) < -12
    assert level(error, truth, tank.around(1)) < -25
    assert (wall.depth, wall.velocity) == pytest.approx((tank.standoff, tank.couplant[0]), rel=0.04)
    assert np.degrees(wall.tilt - tank.tilt) == pytest.approx(0, abs=0.2)
