"""
Prestack inversion
==================

``PrestackInversion`` models single scattering, angle by angle. The plane waves of a transformed gather are
just that. Here one shot gives the impedance below it, with and without its multiples.
"""

# %%
# One shot over fluid layers
# --------------------------
import warnings

import matplotlib.pyplot as plt
import numpy as np
from pylops.avo.prestack import PrestackInversion
from scipy.ndimage import gaussian_filter1d

from pylops_dtb import DataToBorn, Model, Survey, adapters, plotting, ricker, simulate

warnings.filterwarnings("ignore", "A new implementation of convmtx")

dt, nt, z = 0.004, 330, 5.0 * np.arange(181)
layer = np.searchsorted([180, 290, 430, 600], z, side="right")
velocity = np.array([1500, 1560, 1680, 1620, 1750.0])[layer]
density = np.array([1000, 1900, 2400, 1800, 2200.0])[layer]
x = np.arange(50, 1500, 12.5)
survey = Survey([[0], [8]], dt, nt, ricker(18, dt), "free", receivers=[x, 0 * x + 10])
earth = Model(np.tile(velocity, (331, 1)), np.tile(velocity * density, (331, 1)), 5, origin=(-100, 0))
data = simulate(earth, survey)

# %%
# The added lines
# ---------------
# The transform needs only the water. The angles need a smooth velocity as well.
smooth = Model(gaussian_filter1d(velocity, 6), 1.5e6 + 0 * z, 5)
result = DataToBorn.from_model(smooth, survey, layered=True).transform(data)

theta = np.arange(0, 21, 4.0)
raw, wav = adapters.angle_gathers(result.scattered, smooth, survey, theta)
born, wav = adapters.angle_gathers(result.born, smooth, survey, theta)

plotting.gathers({"Raw": result.scattered[0], "Transformed": result.born[0]}, survey, positions=x, clip=0.3)

# %%
# The inversion
# -------------
# The layers are fluids, so ``vsvp`` is zero. The multiples become layers that are not there.

# sphinx_gallery_thumbnail_number = 2
t = dt * np.arange(nt)
below = np.minimum(np.searchsorted(np.cumsum(2 * 5 / velocity), t), len(z) - 1)
m = np.log(np.c_[velocity, np.ones(len(z)), density][below])
m0 = gaussian_filter1d(m, 8, axis=0)

figure, axes = plt.subplots(1, 2, figsize=(8, 5), sharex=True, sharey=True, layout="constrained")
for ax, (name, gathers) in zip(axes, {"Raw": raw, "Transformed": born}.items(), strict=True):
    found = PrestackInversion(gathers[..., 0], theta, wav, m0=m0, explicit=True, epsI=0.03, vsvp=0.0)
    truth, estimate = (logs[:, 0] + logs[:, 2] for logs in (m, found))
    print(f"{name}: RMS error of ln(impedance) {np.std((estimate - truth)[t < 1.1]):.3f}")
    ax.plot(np.exp(truth) / 1e6, t, "0.6", label="True")
    ax.plot(np.exp(estimate) / 1e6, t, label="Inverted")
    ax.set(title=name, xlabel="Impedance (MRayl)")
axes[0].set(ylabel="Time (s)", ylim=(1.1, 0))
axes[0].legend()
plt.show()
