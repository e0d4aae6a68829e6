"""
A Devito script
===============

A script built on Devito's seismic ``Model``, ``AcquisitionGeometry`` and ``AcousticWaveSolver`` hands over
its shots and its solver as they are, in ms and km/s. It gets back records that its own migration takes.
"""

# %%
# 21 shots into 101 receivers
# ---------------------------
# Three layers lie under a free surface. The background is the same model, with its slowness smoothed.
import matplotlib.pyplot as plt
import numpy as np
from devito import configuration
from examples.seismic import AcquisitionGeometry, Model
from examples.seismic.acoustic import AcousticWaveSolver
from scipy.ndimage import gaussian_filter1d

from pylops_dtb import adapters, plotting

configuration["log-level"] = "WARNING"

NBL = 30
x, z = np.meshgrid(10.0 * np.arange(101), 10.0 * np.arange(86), indexing="ij")
vp = np.select([z < 240, z < 730], [1.5, 2.3], 2.5)
model, smooth = (
    Model((0, 0), (10, 10), vp.shape, 4, field, nbl=NBL, bcs="damp", fs=True)
    for field in (vp, 1 / gaussian_filter1d(1 / vp, 6, axis=1))
)

sources, receivers = (np.stack([np.linspace(0, 1000, n), np.full(n, 20.0)], axis=1) for n in (21, 101))
geometry = AcquisitionGeometry(model, receivers, sources[0].copy(), 0, 1000, f0=0.01, src_type="Ricker")
solver, shots = AcousticWaveSolver(model, geometry, space_order=4), []
for position in sources:
    geometry.src_positions[0] = position
    shots.append(solver.forward()[0])

# %%
# The added line
# --------------
primaries, report = adapters.devito_to_born(
    shots, solver, sources, model=smooth, keep="primaries", return_report=True
)  # added
print(report)

# %%
# Devito's own reverse-time migration
# -----------------------------------
# The transformed record takes the place of the residual: the observed record less the modelled one.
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

false = (abs(x - 500) < 250) & (abs(z - 590) < 60)
left = np.linalg.norm(images["Transformed"][false]) / np.linalg.norm(images["Raw"][false])
print(f"The false reflector changes by {20 * np.log10(left):.0f} dB")
plt.show()
