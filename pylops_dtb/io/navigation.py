"""Where the trace headers put sources and receivers, once they are checked against each other."""

from dataclasses import replace

import numpy as np

from ..core.checks import Array
from ..core.errors import warn
from ..core.remedies import Option
from .headers import ABSURD, Headers, depths, resolution, scaled
from .line import Line
from .points import distinct, group_means, link, nearest, spacing
from .traces import Traces, name_traces

# What navigation systems write, before scaling, where they have no fix.
_NULLS = (0, 999, 9999, 99999, 999999, 9999999, 99999999, 999999999, 2**31 - 1, 2**31)
_ALONE = 20  # Station spacings. No line has a hole so wide just before a station at a null value.
_SLACK = 0.02  # Of an offset. A cable that curves through 40° is that much longer than its chord.
_PICKED = 256  # Traces on which first breaks are picked.
_ONSET = 0.05  # Of a trace's peak: the level at which its first break is picked.
_SPREADING = 0.4  # The least power of the offset by which a direct wave falls. A line source's is 0.5.
_DECISIVE = 4  # The ratio of two squared misfits that decides. An error of 40 m at 100 m gives about 25.


def locate(traces: Traces, are_lengths: bool) -> Traces:
    """Give the traces of a SEG-Y or SU file their positions, or the reason why they have none.

    `are_lengths` is the user's word that the coordinates are no angles, whatever the headers say.
    """
    headers, live = traces.headers, traces.live
    assert isinstance(headers, Headers)
    ends = np.array([[headers.length(end + axis, "scalco") for axis in "xy"] for end in "sg"])
    ends = np.concatenate([ends, np.array(depths(headers, live))[:, None]], axis=1)
    if why := _why_unplaced(headers, ends, live, are_lengths):
        return replace(traces, unplaced=why)
    if live.sum() > 1:
        live = _restore_lost(traces, headers, ends)
        numbers = np.flatnonzero(live)
        ends[..., numbers] = _join_shots(headers, numbers, ends[..., numbers])
        ends[0, :2] += _compare_offsets(traces, headers, numbers, ends[:, :2, numbers])[:, None]
    return replace(traces, sources=ends[0], receivers=ends[1], live=live)


def _why_unplaced(headers: Headers, ends: Array, live: Array, are_lengths: bool) -> str:
    if np.isin(headers["counit"][live], (2, 3, 4)).any() and "sx" not in headers.places and not are_lengths:
        # Angles never bear out the offsets: the nearest rival of a metre, 0.1 second of arc, is 3 m.
        stated = abs(headers.offsets()[live])
        if not stated.any() or np.mean(_agree(headers, _distances(ends)[live], stated)) < 0.5:
            return (
                "its coordinates are longitudes and latitudes (bytes 89–90). Project them on a map first, or "
                f"if they are lengths after all give their unit ({Option('feet')})"
            )
        warn(
            "The headers flag the coordinates as degrees (bytes 89–90), but as lengths they match the "
            f"offsets, so they were taken as lengths. To confirm that, give their unit ({Option('feet')})."
        )
    if not (abs(ends[..., live]) < ABSURD).all():
        return (
            "its headers hold coordinates that are NaN or absurdly large. Check their bytes "
            f"({Option('headers')})"
        )
    if live.sum() > 1 and not ends[:, :2].any():
        return (
            "its source and receiver coordinates (bytes 73–88) are all zero. If they are elsewhere, "
            f"name the bytes ({Option('headers', {'sx': 'BYTE', 'gx': 'BYTE'})})"
        )
    return ""


def _distances(ends: Array) -> Array:
    return np.hypot(*(ends[1, :2] - ends[0, :2]))


def _agree(headers: Headers, distances: Array, stated: Array, more: float = 0.0) -> Array:
    """Tell for each trace whether two offsets are the same but for rounding, a slack cable and `more` m."""
    return abs(distances - stated) <= headers.unit + 2 * resolution(headers) + _SLACK * abs(stated) + more


def _restore_lost(traces: Traces, headers: Headers, ends: Array) -> Array:
    """Place the traces that have no navigation by their neighbours, in `ends`, and return those now live."""
    lost = np.array([_find_lost(headers, ends, traces.live, side) for side in range(2)])
    if not (wanting := lost.any(axis=0)).any():
        return traces.live
    shot, channel = headers["ep" if np.ptp(headers["ep"][traces.live]) else "fldr"], headers["tracf"]
    ways = ([(shot, channel), (channel, shot)], [(channel, shot), (shot, channel)])
    if distinct(np.array([shot, channel])[:, traces.live])[0].shape[1] == traces.live.sum():
        for points, missing, order in zip(ends, lost, ways, strict=True):
            for group, place in order:
                _interpolate(points[:2], missing, traces.live, group, place)
    agreeing = _agree(headers, _distances(ends), abs(headers.offsets()))
    left_out = lost.any(axis=0) | (wanting & ~agreeing & (agreeing[traces.live & ~wanting].mean() > 0.5))
    for chosen, fate in (
        (wanting & ~left_out, "They are placed between their neighbours, by their shot and channel numbers."),
        (
            left_out,
            "Their shot and channel numbers do not place them either, so they are copied as they are.",
        ),
    ):
        if chosen.any():
            warn(f"In {traces.path}, navigation (bytes 73–88) is lacking for {name_traces(chosen)}. {fate}")
    return traces.live & ~left_out


def _find_lost(headers: Headers, ends: Array, live: Array, side: int) -> Array:
    """Find the sources or receivers that stand at a null value, and that the other headers put elsewhere."""
    words = ["sg"[side] + axis for axis in "xy"]
    null = np.isin(np.abs([headers.extended(word, headers[word]) for word in words]), _NULLS)
    suspect = null[~null[:, live].all(axis=1)].any(axis=0) & live
    if not suspect.any() or not (sound := live & ~suspect).any():
        return np.zeros(len(live), bool)
    points, distances, stated = ends[side, :2], _distances(ends), abs(headers.offsets())
    agreeing, lost = _agree(headers, distances, stated), suspect.copy()
    reach = max(np.median(distances[sound]) * 2, _ALONE * spacing(points[:, sound]))
    lost[suspect] = nearest(points[:, sound], points[:, suspect])[0] > reach
    if stated[sound].any() and agreeing[sound].mean() > 0.5:
        lost = (lost | (suspect & null.all(axis=0) & ~agreeing)) & ~(agreeing & (stated > 0))
    return lost


def _interpolate(points: Array, missing: Array, live: Array, group: Array, place: Array) -> None:
    """Fill in `points` along `place`, within each `group`, and strike them from `missing`."""
    from scipy.interpolate import make_interp_spline

    for label in np.unique(group[missing]):
        members = np.flatnonzero(live & (group == label))
        wanted, known = members[missing[members]], members[~missing[members]]
        if len(known) > 1:
            known = known[np.argsort(place[known])]
            spline = make_interp_spline(place[known], points[:, known] - points[:, known[:1]], k=1, axis=1)
            points[:, wanted], missing[wanted] = points[:, known[:1]] + spline(place[wanted]), False


def _join_shots(headers: Headers, numbers: Array, ends: Array) -> Array:
    """Give one source to all traces of a shot, where rounding has scattered it."""
    if not np.ptp(_distances(ends)):
        return ends  # In a section each trace is a shot.
    (places, place), rounding = distinct(ends[0]), 1.5 * resolution(headers)
    shot = distinct(np.array([headers["fldr"][numbers], headers["ep"][numbers]]))[1]
    if 0 < shot.max() < len(shot) - 1:
        rounding = max(rounding, spacing(group_means(ends[0, :2], shot)) / 8)
    else:
        shot = link(places, rounding)[place]
    sources = group_means(ends[0], shot)
    shift = sources - ends[0]
    if not 0 < np.linalg.norm(shift, axis=0).max() <= rounding < np.inf:
        return ends
    if distinct(np.r_[shot[None], ends[1]])[0].shape[1] < len(shot):
        return ends  # These are several shots into the same receivers.
    # Positions that were rebuilt from rounded midpoints err alike at both ends, which the offsets tell.
    stated = abs(headers.offsets()[numbers])
    choices = [np.array([sources, ends[1] + moved * shift * [[1], [1], [0]]]) for moved in (0, 1)]
    return min(choices, key=lambda choice: abs(_distances(choice) - stated).sum() * stated.any())


def _compare_offsets(traces: Traces, headers: Headers, numbers: Array, ends: Array) -> Array:
    """Doubt coordinates that the offset word contradicts, and return any shift that mends the sources."""
    stated, distances, still = abs(headers.offsets()[numbers]), _distances(ends), np.zeros(2)
    if len(numbers) < 2 or not (np.ptp(stated) and np.ptp(distances) and ends[0].any() and ends[1].any()):
        return still
    line = Line.through(ends[0] if np.ptp(ends[0], axis=1).any() else ends[1])
    inline = line.along(ends[1]) - line.along(ends[0])
    # A nominal offset is true to a fraction of the group interval. Some writers scale it as they do the
    # coordinates, and beside the line some state only its inline part.
    fraction = np.median(np.diff(np.unique(stated))) / 4
    readings = (stated, scaled(stated, headers["scalco"][numbers]))
    if any(
        np.mean(_agree(headers, x, word, fraction)) > 0.75
        for x in (distances, abs(inline))
        for word in readings
    ):
        return still
    excess = inline - np.copysign(stated, inline)
    shift, worst = float(np.median(excess)), np.argmax(abs(distances - stated))
    cause = (
        f"The offsets in {traces.path} (bytes 37–40) contradict its coordinates: trace {numbers[worst] + 1} "
        f"states {stated[worst]:.6g} m, but its source and receiver lie {distances[worst]:.6g} m apart."
    )
    is_shifted = np.mean(_agree(headers, inline - shift, np.copysign(stated, inline), fraction)) > 0.75
    if is_shifted and _is_likelier(traces, numbers, stated, distances):
        warn(
            f"{cause} The offsets are used, and the sources moved {abs(shift):.4g} m along the line, as if "
            "their coordinates were the antenna's. To keep those, give "
            f"{Option('headers', {'offset': 'none'})}."
        )
        return shift * np.array(line.direction)
    warn(
        f"{cause} The coordinates are used. If they are wrong, check their scalar (bytes 71–72) or give "
        f"{Option('shot_interval')}. If not, give {Option('headers', {'offset': 'none'})}."
    )
    return still


def _is_likelier(traces: Traces, numbers: Array, stated: Array, distances: Array) -> bool:
    """Tell whether the `stated` offsets are likelier than `distances` that differ by a constant.

    The direct wave falls as a power of the true offset. Its time cannot tell, since filters delay it. Where
    it is gone or unclear, the shorter offsets win, because a boat's antenna lies ahead of its guns.
    """
    near = np.flatnonzero(stated <= np.quantile(stated, 0.25))  # Further out an echo may be far louder.
    near = near[np.argsort(stated[near])][:: -(-len(near) // _PICKED)]
    samples = np.nan_to_num(traces.take(numbers[near]).astype(float))
    power = (abs(np.fft.rfft(samples)) ** 2).sum(axis=0)
    period = samples.shape[1] * power.sum() / max(power @ np.arange(len(power)), 1e-300)
    breaks = np.argmax(abs(samples) > _ONSET * abs(samples).max(axis=1, keepdims=True), axis=1)
    # Two periods hold the whole of the first pulse.
    strength = np.linalg.norm(
        samples * (abs(np.arange(samples.shape[1]) - breaks[:, None]) <= 2 * period), axis=1
    )
    usable = (strength > 0) & (np.minimum(stated, distances)[near] > 0)
    if len(np.unique(stated[near][usable])) > 3:
        fits = [
            np.polyfit(np.log(x[near][usable]), np.log(strength[usable]), 1, full=True)
            for x in (stated, distances)
        ]
        ours, theirs = (fit[1].sum() for fit in fits)
        if min(fit[0][0] for fit in fits) < -_SPREADING and min(ours, theirs) < max(ours, theirs) / _DECISIVE:
            return bool(ours < theirs)
    return bool(np.median(distances - stated) > 0)
