"""
Post-stack inversion
====================

``PoststackInversion`` takes every event for a reflector, so a multiple becomes a layer. One call before it
removes the multiples and restores what transmission took from the deeper echoes. It needs only the section
and its wavelet.
"""

# %%
# A section with all its multiples
# --------------------------------
# Each trace is the exact response of its own stack of layers, one sample thick, under a free surface.
import warnings

import matplotlib.pyplot as plt
import numpy as np
from pylops.avo.poststack import PoststackInversion
from pylops.utils.wavelets import ricker
from scipy.ndimage import gaussian_filter1d

from pylops_dtb import adapters, plotting

warnings.filterwarnings("ignore", "A new implementation of convmtx")

dt, nt, x = 0.004, 300, 12.5 * np.arange(120)
t = dt * np.arange(nt)[:, None]
horizons = (
    (0.20 + 0.02 * np.sin(x / 250), 0.7),
    (0.33 + x / 4e4, 0.5),
    (0.43 + x / 4e4, -0.5),
    (0.72 - 0.08 * np.exp(-(((x - 750) / 300) ** 2)), -0.25),
    (0.74 + 0 * x, 0.35),
    (0.95 - x / 2e4, 0.2),
)
m = np.log(1.5e6) + sum(step * (1 + np.tanh((t - time) / dt)) / 2 for time, step in horizons)
wav = ricker(t[:21, 0], 25)[0]

# Complex frequencies damp the late multiples, which would otherwise wrap round.
decay = np.exp(-4 * np.arange(2 * nt) / nt)[:, None]
delay = decay[1] * np.exp(-2j * np.pi * np.fft.rfftfreq(2 * nt))[:, None]
response = 0
for r in np.tanh(np.gradient(m, axis=0) / 2)[:0:-1]:
    response = delay * (r + response) / (1 + r * response)
spikes = (np.fft.irfft(response / (1 + response), axis=0) / decay)[:nt]
section = 2 * np.apply_along_axis(np.convolve, 0, spikes, wav, "same")

# %%
# The added line
# --------------
# The factor 2 above is PyLops' convention: its data are the wavelet convolved with the steps in
# ln(impedance), which are twice the reflection coefficients. For a section on another scale, give ``scale``.
born = adapters.poststack_to_born(section, wav, dt, surface="free")  # added

plotting.gathers({"Raw": section.T, "Transformed": born.T}, dt, positions=x, clip=0.4)

# %%
# The inversion
# -------------

# sphinx_gallery_thumbnail_number = 2
m0 = gaussian_filter1d(m, 12, axis=0)
results = {
    name: PoststackInversion(data, wav, m0=m0, explicit=True, epsI=1e-3)[0]
    for name, data in (("Raw", section), ("Transformed", born))
}
for name, result in results.items():
    print(f"{name}: RMS error of ln(impedance) {np.std(result - m):.3f}")

figure, axes = plt.subplots(1, 3, figsize=(11, 4), sharey=True, layout="constrained")
for ax, (name, result) in zip(axes, (results | {"True": m}).items(), strict=True):
    picture = ax.pcolormesh(x, t[:, 0], np.exp(result) / 1e6, vmin=1.5, vmax=5, rasterized=True)
    ax.set(title=name, xlabel="Position (m)")
axes[0].set(ylabel="Time (s)", ylim=(t.max(), 0))
figure.colorbar(picture, ax=axes, label="Impedance (MRayl)")
plt.show()
