"""Long marine lines over a plane floor, stored as bands of offsets."""

from functools import cache

import numpy as np

from pylops_dtb import DataToBorn

from . import sea

SPACING = 25.0


def receivers(layout, stations, longest):
    """The station of each channel of each shot."""
    shots, offsets = np.arange(stations)[:, None], np.arange(-longest, longest + 1)
    return {
        "full": np.tile(np.arange(stations), (stations, 1)),
        "padded": np.clip(shots + offsets, 0, stations - 1),
        "rolling": np.clip(shots, longest, stations - longest - 1) + offsets,
        "overhanging": shots + offsets,
        "one-sided": shots + offsets[longest:],
    }[layout]


@cache
def line(layout="padded", stations=24, longest=8, degrees=3.0, nt=90):
    """A record whose primaries are known exactly. Only the density changes, so they are its Born data too."""
    places = SPACING * np.arange(stations), SPACING * receivers(layout, stations, longest)
    return sea.sloping(sea.survey(*places, nt=nt, dt=0.009, frequency=10), 150.0, degrees, 0.4)


def operator(case, reference=None, **options):
    survey = case.survey
    return DataToBorn(
        case.direct if reference is None else reference,
        survey.dt,
        survey.wav,
        surface="free",
        sensors=survey.sensors,
        receivers=survey.receivers,
        **options,
    )


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)
