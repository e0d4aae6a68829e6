"""
Elastic waves
=============

In a solid each reflection splits into a P and an S wave, so one bed gives three primaries and five multiples
of first order. With two components fired and recorded at each station, the transform takes out the converted
multiples too. It is told nothing of P and S.
"""

# %%
# A dense bed in a solid
# ----------------------
# Devito's ``ElasticWaveSolver`` has neither forces nor a free surface. So the top rows get no stiffness,
# and each run starts from a kick to one component of the velocity, which is a force that acts for an instant.
import warnings

import matplotlib.pyplot as plt
import numpy as np
from devito import VectorTimeFunction, configuration
from examples.seismic import AcquisitionGeometry, Model
from examples.seismic.elastic import ElasticWaveSolver
from scipy.signal import fftconvolve

from pylops_dtb import DataToBorn, plotting, ricker

warnings.filterwarnings("ignore", r"\s*non-Expr objects in a Matrix")  # From Devito's tensors.

configuration["log-level"] = "WARNING"

STATIONS, NBL, TOP, DT = 21, 30, 2, 2.0  # Devito counts time in ms.
z = np.broadcast_to(10.0 * (np.arange(50) - TOP), (4 * STATIONS + 1, 50))
solid, bed = z >= 0, np.exp(-(((z - 240) / 16) ** 2))


def medium(density):
    fields = {"vp": 2.0 * solid, "vs": 1.1 * solid, "b": 1 / density}
    return Model((0, 0), (10, 10), z.shape, 4, nbl=NBL, dt=DT, **fields)


background = medium(np.ones(z.shape))
geometry = AcquisitionGeometry(background, [0, 0], [0, 0], 0, 1100, f0=0.012, src_type="Ricker")
solver, silent = ElasticWaveSolver(background, geometry, space_order=4), geometry.src
silent.data[:] = 0
force = ricker(12, DT / 1000)


def records(model):
    """Particle velocities, shaped (source, its component, receiver, its component, time)."""
    middle, top, gathers = NBL + 2 * STATIONS, NBL + TOP, []
    for component in range(2):
        v = VectorTimeFunction(name="v", grid=background.grid, save=geometry.nt, space_order=4, time_order=1)
        v[component].data[0, middle, top] = 1
        solver.forward(src=silent, v=v, model=model, save=True)
        gathers.append([np.array(part.data[1:, :, top]).T for part in v])
    gathers = fftconvolve(gathers, force[None, None, None], axes=-1)[..., : geometry.nt - 1 : 2]
    # The bed is flat, so a trace depends only on its offset.
    offsets = 2 * (np.arange(STATIONS) - np.arange(STATIONS)[:, None])
    return gathers[:, :, middle + offsets].transpose(2, 0, 3, 1, 4)


data, reference = records(medium(3**bed)), records(background)

# %%
# The transform
# -------------
# Receivers of velocity see the time derivative of the force as their wavelet. Devito's velocities lie half a
# step late.
dt = 2 * DT / 1000
wav = np.fft.irfft(1j * np.fft.rfftfreq(256) * np.fft.rfft(force, 256))[: len(force) : 2]
result = DataToBorn(reference, dt, wav, surface="rigid", t0=dt / 4).transform(data)
print(result.report)

# %%
# Against single scattering
# -------------------------
# A bed a hundred times weaker gives the true Born data. Here the force is vertical, and the receivers are
# horizontal. The primaries PP, PS and SS stay, and all that follows them goes.
truth = 100 * (records(medium(3 ** (bed / 100))) - reference)
shown = {"Raw": result.scattered, "Transformed": result.born, "True Born": truth}
gathers = {name: record[STATIONS // 2, 1, :, 0] for name, record in shown.items()}
plotting.gathers(gathers, dt, positions=20.0 * np.arange(STATIONS), clip=0.3)

late = np.s_[5:-5, :, 5:-5, :, round(0.7 / dt) : round(1.0 / dt)]
before, after = (np.linalg.norm((record - truth)[late]) for record in (result.scattered, result.born))
print(f"The multiples change by {20 * np.log10(after / before):.0f} dB")
plt.show()
