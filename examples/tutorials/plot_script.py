"""
A PyLops or Devito script
=========================

One or two added lines put the demultiple in front of a migration that you already have. This page does so
for PyLops' ``Kirchhoff``, its ``LSM`` and Devito's RTM. Install the ``kirchhoff`` extra first: without Numba,
``Kirchhoff`` is a loop in Python. :doc:`/adapters` has the conventions.
"""

# %%
# Records under a free surface
# ----------------------------
# The sea floor's multiple will image at 330 m, as strong as the target below it.
import warnings

import matplotlib.pyplot as plt
import numpy as np
from devito import configuration
from examples.seismic import AcquisitionGeometry
from examples.seismic import Model as DevitoModel
from examples.seismic.acoustic import AcousticWaveSolver
from pylops.utils.wavelets import ricker as centred_ricker
from pylops.waveeqprocessing import LSM, Kirchhoff
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

from pylops_dtb import DataToBorn, Model, Survey, adapters, plotting, ricker, simulate

warnings.filterwarnings("ignore", "A new implementation of Kirchhoff")
configuration["log-level"] = "WARNING"

x, z = np.arange(0, 800, 10.0), np.arange(0, 560, 10.0)
X, Z = np.meshgrid(x, z, indexing="ij")
sea_floor = (1 + np.tanh((Z - 160 - 10 * np.cos((X - 400) / 150)) / 8)) / 2
target = (1 + np.tanh((Z - 410 - 0.12 * (X - 400)) / 8)) / 2
dq = 0.9 * sea_floor + 0.25 * target

background = Model(2000, np.full(dq.shape, 2e6), spacing=10)
sensors = np.stack([90 + 20 * np.arange(32), np.full(32, 10)])
survey = Survey(sensors, dt=0.004, nt=180, wav=ricker(15, 0.004), surface="free")
data = simulate(Model(2000, 2e6 * np.exp(dq), spacing=10), survey)
raw = data - simulate(background, survey)
reflectivity = 10 * CubicSpline(z, dq, axis=-1)(z, 1) / 2

# %%
# PyLops' stock Kirchhoff
# -----------------------
# It models neither ghosts nor a real source. So ask for records with no ghosts, and a Ricker wavelet that
# is centred on time zero. The raw records are migrated with their own wavelet.
clean = DataToBorn.from_model(background, survey, deghost=True, zero_phase=15) @ data  # added

t = survey.times
wav, _, wavcenter = centred_ricker(t[:31], f0=15)
Kop = Kirchhoff(z, x, t, sensors, sensors, 2000.0, wav, wavcenter, mode="analytic", engine="numba")
Kraw = Kirchhoff(z, x, t, sensors, sensors, 2000.0, survey.wav, 0, mode="analytic", engine="numba")

images = {"Raw": Kraw.H @ raw, "Transformed": Kop.H @ clean, "True": reflectivity}
plotting.images(images, background, label="Amplitude", clip=0.5, one_scale=False)

ideal = Kop.H @ (Kop @ reflectivity)
for name in ("Raw", "Transformed"):
    likeness = np.corrcoef(images[name].ravel(), ideal.ravel())[0, 1]
    print(f"{name}: correlation {likeness:.2f} with the image of Kirchhoff's own data")

# %%
# True amplitudes with LSM
# ------------------------
# Or leave the ghosts in the data, and let ``adapters.kirchhoff`` model them, with the wavelet and the
# amplitudes. The images are then reflection coefficients, within the wavelet's band.
lsm = LSM(z, x, t, sensors, sensors, 2000.0, survey.wav, 0, mode="analytic")
lsm.Demop = adapters.kirchhoff(background, survey)  # added
born = DataToBorn.from_model(background, survey) @ data  # added

# sphinx_gallery_thumbnail_number = 2
images = {"Raw": lsm.solve(raw, iter_lim=8), "Transformed": lsm.solve(born, iter_lim=8)}
plotting.images(images | {"True": reflectivity}, background, label="Reflection coefficient", clip=0.3)

best = lsm.solve(lsm.Demop @ reflectivity, iter_lim=8)
for name, image in images.items():
    print(f"{name}: {np.linalg.norm(image - best) / np.linalg.norm(best):.2f} from the image of ideal data")

# %%
# Devito
# ------
# A Devito script hands over its shots and its solver as they are, in ms and km/s. Here 21 shots are fired
# into 101 receivers over three layers. The background is the same model, with its slowness smoothed.
NBL = 30
x, z = np.meshgrid(10.0 * np.arange(101), 10.0 * np.arange(86), indexing="ij")
vp = np.select([z < 240, z < 730], [1.5, 2.3], 2.5)
model, smooth = (
    DevitoModel((0, 0), (10, 10), vp.shape, 4, field, nbl=NBL, bcs="damp", fs=True)
    for field in (vp, 1 / gaussian_filter1d(1 / vp, 6, axis=1))
)

sources, receivers = (np.stack([np.linspace(0, 1000, n), np.full(n, 20.0)], axis=1) for n in (21, 101))
geometry = AcquisitionGeometry(model, receivers, sources[0].copy(), 0, 1000, f0=0.01, src_type="Ricker")
solver, shots = AcousticWaveSolver(model, geometry, space_order=4), []
for position in sources:
    geometry.src_positions[0] = position
    shots.append(solver.forward()[0])

primaries = adapters.devito_to_born(shots, solver, sources, model=smooth, keep="primaries")  # added

# %%
# In Devito's own reverse-time migration, the transformed record takes the place of the residual: the
# observed record less the modelled one.
images = {"Raw": 0, "Transformed": 0}
for position, observed, transformed in zip(sources, shots, primaries, strict=True):
    geometry.src_positions[0] = position
    residual, wavefield, _ = solver.forward(vp=smooth.vp, save=True)
    residual.data[:] = observed.data - residual.data
    for name, record in (("Raw", residual), ("Transformed", transformed)):
        gradient = solver.jacobian_adjoint(record, wavefield, vp=smooth.vp)[0]
        images[name] += np.array(gradient.data)[NBL:-NBL, :-NBL]

# %%
# The first interface's multiple images at 600 m, above the true reflector at 730 m. A second derivative in
# depth takes out the smooth part that migration leaves. ``from_devito`` gives the axes of the picture.
images = {name: z * np.gradient(np.gradient(image, axis=1), axis=1) for name, image in images.items()}
plotting.images(images, adapters.from_devito(solver, model=smooth)[0], label="Amplitude", clip=0.2)

false, true = ((abs(x - 500) < 250) & (abs(z - depth) < 60) for depth in (590, 240))
for name, image in images.items():
    share = np.linalg.norm(image[false]) / np.linalg.norm(image[true])
    print(f"{name}: the false reflector is at {20 * np.log10(share):.0f} dB of the first true one")
plt.show()
