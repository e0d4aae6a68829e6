"""The images of the ROM beside `migrate`, and what a conductivity costs radar."""

import time
import tracemalloc
import warnings

import numpy as np

from pylops_dtb import DataToBorn, Model, Survey, migrate, ricker, rom_image, simulate


def db(after, before):
    return 20 * np.log10(np.linalg.norm(after) / np.linalg.norm(before))


def slab(m, nz, nt):
    """A hard slab at 150 m, whose multiple images at 300 m, over a weak one at 400 m."""
    background = Model(2000, np.full((3 * m + 10, nz), 2e6), 10)
    impedance = background.impedance.copy()
    impedance[10:-11, 15:18] *= 3
    impedance[10:-11, 39:42] *= 1.3
    survey = Survey([60 + 30.0 * np.arange(m), np.zeros(m)], 0.004, nt, ricker(15, 0.004))
    return simulate(Model(2000, impedance, 10), survey), background, survey


IMAGES = {
    "migrate": lambda data, *job: migrate(DataToBorn.from_model(*job) @ data, *job),
    "backprojection": lambda *job: rom_image(*job, method="backprojection"),
    "internal wave": lambda *job: rom_image(*job, method="internal-wave"),
}


def false_reflector():
    data, background, survey = slab(17, 51, 160)
    echoes = data - simulate(background, survey)
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(data.shape))
    noise = np.fft.irfft(spectrum * (np.fft.rfftfreq(160, 0.004) < 45))
    raw = migrate(echoes, background, survey)
    yield (
        "migrate, raw: false reflector over the true one, dB",
        db(raw[20:40, 28:35], raw[20:40, 37:44]),
        None,
    )
    for level, most in ((0, -14), (0.05, -9)):
        for name, job in IMAGES.items():
            image = job(data + level * echoes.std() / noise.std() * noise, background, survey)
            figure = db(image[20:40, 28:35], image[20:40, 37:44])
            yield f"{name}, {level:.0%} noise: the same", figure, None if name == "migrate" else most


def cost():
    """CPU time and the peak of NumPy's memory, over those of the transform and `migrate`."""
    for size in ((17, 51, 160), (40, 91, 260)):
        inputs, costs = slab(*size), {}
        for name, job in IMAGES.items():
            start = time.process_time()
            job(*inputs)
            seconds = time.process_time() - start
            tracemalloc.start()
            job(*inputs)
            costs[name] = np.array([seconds, tracemalloc.get_traced_memory()[1]])
            tracemalloc.stop()
        for name in ("backprojection", "internal wave"):
            for what, ratio in zip(("time", "memory"), costs[name] / costs["migrate"], strict=True):
                yield f"{name}, {size[0]} sensors, {size[2]} samples: {what} over migrate's", ratio, None


def radar_traces(conductivity, wav, dt, nt):
    """An exact trace 5 cm under a metal plate, over sand with a wetter bed. Total, direct and primaries."""
    size, fade = 8 * nt, 1.0 / nt
    s = (fade + 2j * np.pi * np.fft.rfftfreq(size)) / dt
    sand, wet = (s * np.sqrt(epsilon + conductivity / (8.854e-12 * s)) / 2.998e8 for epsilon in (4, 16))
    r, down, across = (sand - wet) / (sand + wet), np.exp(-2 * 0.45 * sand), np.exp(-2 * 0.15 * wet)
    ghost = np.sinh(0.05 * sand)
    bed, once = down * r * (1 - across) / (1 - r**2 * across), down * r * (1 - (1 - r**2) * across)
    source = np.fft.rfft(wav * np.exp(-fade * np.arange(len(wav))), size) / sand
    direct = ghost * np.exp(-0.05 * sand)
    spectra = np.array([direct + 2 * ghost**2 * bed / (1 + bed), direct, 2 * ghost**2 * once]) * source
    return np.fft.irfft(spectra, size)[:, :nt] * np.exp(fade * np.arange(nt))


def conductivity():
    """The reference has no loss, as its user would not know it."""
    dt, nt = 0.1e-9, 300
    wav = ricker(500e6, dt)
    reference = radar_traces(0, wav, dt, nt)[1]
    for siemens in (0, 1e-3, 3e-3, 1e-2, 3e-2):
        data, direct, primaries = radar_traces(siemens, wav, dt, nt)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = DataToBorn(reference, dt, wav, surface="free").transform(data)
        late, name = np.s_[80:270], f"{1e3 * siemens:g} mS/m, {result.report.verdict}"
        yield f"{name}: error, raw", 10 ** (db((data - direct - primaries)[late], primaries) / 20), None
        yield (
            f"{name}: multiples, dB",
            db((result.primaries - primaries)[late], (data - direct - primaries)[late]),
            None,
        )


ROWS = [false_reflector, cost, conductivity]
