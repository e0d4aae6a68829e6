"""
A gather or a stack
===================

Over flat layers one shot or CMP gather is enough, and it tells its own signature, bubble and all. From a
file, that is:

.. code-block:: sh

    pylops-dtb transform shot.sgy --layered --velocity 1500 --surface free --point-sources -o born.sgy
"""

# %%
# A gather, with no wavelet
# -------------------------
# An air gun is fired over four layers. The transform is given only the positions and the water's velocity.
import warnings

import matplotlib.pyplot as plt
import numpy as np
from pylops.avo.poststack import PoststackInversion
from pylops.utils.wavelets import ricker
from scipy import signal
from scipy.ndimage import gaussian_filter1d

from pylops_dtb import DataToBorn, Model, Survey, adapters, plotting, simulate

warnings.filterwarnings("ignore", "A new implementation of convmtx")

dt, nt = 0.004, 380
spikes = np.zeros(110)
spikes[[2, 27, 50, 71]] = 1, 0.3, 0.14, 0.06
air_gun = signal.sosfilt(signal.butter(6, [6, 36], "band", fs=1 / dt, output="sos"), spikes)
air_gun *= signal.windows.tukey(220, 0.2)[110:]

layer = np.searchsorted([240, 400, 650, 900], 5.0 * np.arange(201), side="right")
velocity = np.tile(np.array([1500, 1650, 1900, 1800, 2100.0])[layer], (301, 1))
density = np.array([1000, 1900, 2300, 1900, 2200.0])[layer]
x = 150 + 25.0 * np.arange(48)
geometry = {"sensors": [[0], [6]], "dt": dt, "nt": nt, "surface": "free", "receivers": [x, 0 * x + 9]}
data = simulate(Model(velocity, velocity * density, 5, origin=(-80, 0)), Survey(wav=air_gun, **geometry))

# %%
# With ``layered=True`` each gather goes alone. It needs twelve offsets, and must have had no NMO and no gain.
# This one was modelled in 2-D: for a gather from the field, add ``spreading="point"``. Under dip, prefer CMP
# gathers or :doc:`the whole line <plot_line_image>`.
survey = Survey(wav=None, **geometry)
water = Model(1500, np.full(2, 1.5e6), 10)
result = DataToBorn.from_model(water, survey, layered=True).transform(data)
print(result.report)

panels = {"Recorded": data[0], "Primaries": result.primaries[0], "Multiples": result.multiples[0]}
plotting.gathers(panels, survey, positions=x, clip=0.15)

# %%
# The signature comes at the data's scale. ``Survey``, ``--wavelet`` and ``migrate`` take it as it is.
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(dt * np.arange(len(air_gun)), air_gun, "0.75", linewidth=5, label="Fired")
ax.plot(dt * np.arange(len(result.signature)), result.signature, label="Found")
ax.set(xlabel="Time (s)", ylabel="Amplitude")
ax.legend()

# %%
# For AVO, go on with :doc:`/gallery/plot_prestack`.
#
# A stack
# -------
# A stack needs its wavelet, and must start above its first reflector. Each trace is taken as the response of
# flat layers at normal incidence, with no ghosts and no gain in time. Here each is exactly that.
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
# The factor 2 above is PyLops' convention: its data are the wavelet convolved with the steps in
# ln(impedance), which are twice the reflection coefficients. For a section on another scale, give ``scale``.
# ``surface`` names the multiples that the section still holds: ``"absorbing"`` means internal ones only.
born = adapters.poststack_to_born(section, wav, dt, surface="free")  # added

plotting.gathers({"Raw": section.T, "Transformed": born.T}, dt, positions=x, clip=0.4)

# %%
# ``PoststackInversion`` takes every event for a reflector, so each multiple becomes a layer.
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
