"""Marine records whose primaries are known: over flat layers, a sloping floor, or any model."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import hankel2

from pylops_dtb import Model, Survey, ricker

WATER, DENSITY = 1500.0, 1000.0


@dataclass(frozen=True)
class Sea:
    """One survey's total record, its direct wave, and its primaries with their ghosts."""

    survey: Survey
    data: np.ndarray
    direct: np.ndarray
    primaries: np.ndarray

    @property
    def scattered(self):
        return self.data - self.direct

    @property
    def water(self):
        """A background of water alone, under the whole survey."""
        x = np.r_[self.survey.sensors[0], self.survey.receivers[0].ravel()]
        shape = int(np.ptp(x) / 5) + 22, 20
        return Model(np.full(shape, WATER), WATER * DENSITY, 5.0, origin=(x.min() - 50, 0))

    def scores(self, estimate, traces=np.s_[:]):
        """The multiples left where there is no primary, in dB, and the relative error where there is one."""
        end = int(0.9 * self.survey.nt)
        truth, raw, found = (x[traces][..., :end] for x in (self.primaries, self.scattered, estimate))
        quiet = maximum_filter1d(abs(truth), 15, axis=-1) < 0.02 * abs(truth).max()
        norm = np.linalg.norm
        left = norm((found - truth)[quiet]) / norm((raw - truth)[quiet])
        return 20 * np.log10(left), norm((found - truth)[~quiet]) / norm(truth[~quiet])


def survey(shots, receivers=None, depths=(10, 10), nt=200, dt=0.006, frequency=12):
    """Shots and receivers at these x, the latter shaped (nr,) or (ns, nr)."""
    places = [np.asarray(x, float) for x in (shots, shots if receivers is None else receivers)]
    sources, listeners = (np.array([x, 0 * x + z]) for x, z in zip(places, depths, strict=True))
    return Survey(sources, dt, nt, ricker(frequency, dt), "free", receivers=listeners)


def towed(shots, offsets, **options):
    shots = np.asarray(shots, float)
    return survey(shots, shots[:, None] - offsets, **options)


def _places(line):
    """Source and receiver of every trace, as x + iz."""
    sources, receivers = (p[0] + 1j * p[1] for p in (line.sensors, line.receivers))
    return np.broadcast_arrays(sources[:, None], receivers)


class _Synthesis:
    """Traces from a response at complex frequencies, which keep late arrivals from wrapping round."""

    def __init__(self, line):
        self.nt, self.size = line.nt, 2 * line.nt
        self.decay = np.exp(-3.5 * np.arange(self.size) / line.nt)
        spectrum = np.fft.rfft(line.wav * self.decay[: len(line.wav)], self.size)
        self.wavelet = spectrum[: np.flatnonzero(abs(spectrum) > 1e-6 * abs(spectrum).max())[-1] + 1]
        self.omega = (2 * np.pi * np.arange(len(self.wavelet)) / self.size - 3.5j / line.nt) / line.dt

    def __call__(self, response):
        return (np.fft.irfft(response * self.wavelet, self.size) / self.decay)[..., : self.nt]

    def wave(self, distance, point=False):
        """The wave in unbounded water, at these distances from the source."""
        r, where = np.unique(np.maximum(distance, 2.0).round(4), return_inverse=True)
        phase = r[:, None] * self.omega / WATER
        green = np.exp(-1j * phase) / (4 * np.pi * r[:, None]) if point else hankel2(0, phase) / 4j
        return self(green / WATER**2)[where.reshape(distance.shape)]

    def ghosted(self, source, receivers, point=False):
        return self.wave(abs(source - receivers), point) - self.wave(abs(source - receivers.conj()), point)


def sloping(line, depth, degrees=0.0, reflection=0.3, point=False):
    """A plane floor, `depth` deep at x = 0, where only the density changes. Mirror images solve it."""
    synthesis, (image, receivers) = _Synthesis(line), _places(line)
    direct, turn = synthesis.ghosted(image, receivers, point), np.exp(2j * np.radians(degrees))
    images, orders = [(image, 1.0), (image.conj(), -1.0)], []
    while True:
        images = [((z - 1j * depth).conj() * turn + 1j * depth, reflection * a) for z, a in images]
        late = min(abs(z - receivers).min() for z, _ in images) > WATER * line.nt * line.dt + 50
        # The images circle the shore, and those past it are not seen.
        if late or (len(orders) + 1) * abs(degrees) > 75:
            return Sea(line, direct + sum(orders), direct, orders[0])
        orders.append(sum(a * synthesis.ghosted(z, receivers, point) for z, a in images))
        images = [(z.conj(), -a) for z, a in images]


def layered(line, layers):
    """Flat layers (top, velocity, density) under the water, as a sum of plane waves."""
    synthesis, (sources, receivers) = _Synthesis(line), _places(line)
    offsets, where = np.unique(abs((sources - receivers).real).round(2), return_inverse=True)
    step = 2 * np.pi / (offsets[-1] + 1.2 * max(c for _, c, _ in layers) * line.nt * line.dt)
    kx = step * (np.arange(int(1.3 * synthesis.omega[-1].real / WATER / step))[:, None] + 0.5)

    def rate(velocity):
        return np.sqrt(kx**2 - (synthesis.omega / velocity) ** 2)

    media = [(0.0, WATER, DENSITY), *layers]
    admittances = [rate(c) / density for _, c, density in media]
    trips = [np.exp(-2 * rate(c) * (low[0] - top)) for (top, c, _), low in zip(media, layers, strict=False)]
    once, reaching = 0, 1
    for trip, upper, lower in zip(trips, admittances, admittances[1:], strict=False):
        r = (upper - lower) / (upper + lower)
        once, reaching = once + reaching * trip * r, reaching * trip * (1 - r**2)
    load = admittances[-1]
    for trip, own in zip(trips[::-1], admittances[-2::-1], strict=True):
        earth = trip * (own - load) / (own + load)
        load = own * (1 - earth) / (1 + earth)
    water = rate(WATER)
    ends = 2 * np.sinh(water * sources.imag[0, 0]) * np.sinh(water * receivers.imag[0, 0]) / water
    waves = np.cos(offsets[:, None] * kx.T) * step / (np.pi * WATER**2)
    echo, primaries = (
        synthesis(waves @ (ends * response))[where.reshape(sources.shape)]
        for response in (earth / (1 + earth), once)
    )
    direct = synthesis.ghosted(sources, receivers)
    return Sea(line, direct + echo, direct, primaries)


def modelled(line, model):
    """Any model, by finite differences. Its primaries are its record with no surface, so they hold any
    internal multiples; mirrored sources and receivers give them their ghosts."""
    from pylops_dtb import simulate

    synthesis, (sources, receivers) = _Synthesis(line), _places(line)
    lift = max(6, 3 + receivers.imag.max() // model.spacing[1]) * model.spacing[1]
    sunk = Model(model.velocity, model.impedance, model.spacing, (model.origin[0], model.origin[1] + lift))
    both = np.concatenate([receivers, receivers.conj()], axis=1)
    halves = []
    for shots in (sources[:, 0], sources[:, 0].conj()):
        places = [np.array([z.real, z.imag + lift]) for z in (shots, both)]
        open_top = Survey(places[0], line.dt, line.nt, line.wav, "absorbing", receivers=places[1])
        halves.append(simulate(sunk, open_top) - synthesis.wave(abs(shots[:, None] - both)))
    real, mirrored = np.split(halves[0] - halves[1], 2, axis=1)
    # No grid gets the near field right, and no echo comes as early. Deep receivers are clear of it.
    late = (line.times > len(line.wav) * line.dt) | ((receivers - sources).imag.min() > 50)
    direct = synthesis.ghosted(sources, receivers)
    return Sea(line, direct + late * (simulate(model, line) - direct), direct, late * (real - mirrored))


def rugged(length, depth=700.0, spacing=8.0):
    """A floor that dips and undulates, over a tilted reflector and three diffractors."""
    x, z = np.meshgrid(np.arange(-80, length + 88, spacing), np.arange(0, depth, spacing), indexing="ij")

    def below(level):
        return 0.5 + 0.5 * np.tanh((z - level) / (0.6 * spacing))

    floor = below(200 + 0.07 * x + 18 * np.sin(2 * np.pi * x / 700))
    deep = below(600 - 0.05 * x)
    spots = sum(np.exp(-((x - k * length / 4) ** 2 + (z - 380 - 20 * k) ** 2) / 14**2) for k in (1, 2, 3))
    velocity = WATER + 300 * floor + 400 * deep
    return Model(velocity, velocity * DENSITY * (1 + 0.5 * floor + spots), spacing, origin=(-80, 0))


def level_floor(length, depth, spacing=8.0):
    """A level floor, over a reflector that dips and undulates, a tilted one and three diffractors."""
    x, z = np.meshgrid(np.arange(-120, length + 128, spacing), np.arange(0, 700, spacing), indexing="ij")
    tops = depth, depth + 130 + 0.09 * x + 20 * np.sin(2 * np.pi * x / 600), 640 - 0.08 * x
    floor, middle, deep = (0.5 + 0.5 * np.tanh(2 * (z - top) / spacing) for top in tops)
    spots = sum(np.exp(-((x - k * length / 4) ** 2 + (z - 430 - 20 * k) ** 2) / 14**2) for k in (1, 2, 3))
    velocity = WATER + 200 * floor + 250 * middle + 300 * deep
    density = DENSITY * (1 + 0.6 * floor + 0.3 * middle + spots)
    return Model(velocity, velocity * density, spacing, origin=(-120, 0))


def on_floor(shots, receivers, depth, degrees=0.0, point=False, **clock):
    """Shots 8 m deep over receivers that lie on the floor of `sloping`."""
    depths = 8, depth + np.tan(np.radians(degrees)) * np.asarray(receivers)
    return sloping(survey(shots, receivers, depths, **clock), depth, degrees, point=point)
