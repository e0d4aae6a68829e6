"""
A Devito script
===============

A script built on Devito's seismic ``Model``, ``AcquisitionGeometry`` and ``AcousticWaveSolver`` hands over
its shots and its solver as they are, in ms and km/s. It gets back records that its own migration takes.
"""

# %%
# Shots over a hard sea floor
# ---------------------------
# The true and the smooth model have different time steps, as each takes the longest that is stable.
import matplotlib.pyplot as plt
import numpy as np
from devito import configuration
from examples.seismic import AcquisitionGeometry, Model
from examples.seismic.acoustic import AcousticWaveSolver
from scipy.ndimage import gaussian_filter1d

from pylops_dtb import adapters, plotting

configuration["log-level"] = "WARNING"

x, z = np.meshgrid(np.arange(0, 810, 10.0), np.arange(0, 560, 10.0), indexing="ij")
crust = np.exp(-(((z - 160 - 8 * np.cos((x - 400) / 150)) / 14) ** 2))
target = np.exp(-(((z - 430 - 0.1 * (x - 400)) / 14) ** 2))
vp = 1.5 + 0.8 * crust + 0.2 * target
positions = np.stack([90 + 20.0 * np.arange(32), np.full(32, 10.0)], axis=1)


def make_solver(vp):
    model = Model((0, 0), (10, 10), vp.shape, 8, vp, nbl=30, bcs="damp", fs=True)
    geometry = AcquisitionGeometry(model, positions, positions[0].copy(), 0, 800, f0=0.015, src_type="Ricker")
    return AcousticWaveSolver(model, geometry, space_order=8)


true, smooth = make_solver(vp), make_solver(1 / gaussian_filter1d(1 / vp, 4, axis=1))
shots = []
for position in positions:
    true.geometry.src_positions[0] = position
    shots.append(true.forward()[0])
print(f"Steps of {true.dt:.2f} and {smooth.dt:.2f} ms")

# %%
# The added line
# --------------
born = adapters.devito_to_born(shots, smooth, positions)  # added

# %%
# Devito's own migration
# ----------------------
# The transformed record takes the place of the residual: the observed record less the modelled one.
images, chosen = {"Raw": 0, "Transformed": 0}, range(2, 32, 3)
for k in chosen:
    smooth.geometry.src_positions[0] = positions[k]
    residual, wavefield, _ = smooth.forward(save=True)
    observed = shots[k].resample(smooth.dt).data[: smooth.geometry.nt]
    residual.data[:] = observed - residual.data
    for name, record in (("Raw", residual), ("Transformed", born[k])):
        images[name] += np.array(smooth.jacobian_adjoint(record, wavefield)[0].data)[30:-30, :-30]

# %%
# The sea floor's multiple images at 330 m. ``from_devito`` gives the same experiment in this package's terms,
# here for the axes of the picture.
background, survey = adapters.from_devito(smooth, positions)
plotting.images({name: image * z for name, image in images.items()}, background, label="Amplitude", clip=0.3)

false = (abs(x - 400) < 200) & (abs(z - 325) < 35)
left = np.linalg.norm(images["Transformed"][false]) / np.linalg.norm(images["Raw"][false])
print(f"The false reflector changes by {20 * np.log10(left):.0f} dB")
plt.show()
