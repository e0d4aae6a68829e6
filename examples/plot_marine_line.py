"""
A streamer line, from SEG-Y to an image
=======================================

A boat tows a 500 m cable over folded and faulted beds. It fires every 50 m, the first channel is 100 m behind
the source, and source and cable ride at different depths. The transform needs no model of the beds: only the
water's velocity and the wavelet.
"""

# %%
# The geology and the survey
# --------------------------
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

from pylops_dtb import DataToBorn, Model, Survey, io, migrate, plotting, ricker, simulate

x, z = np.meshgrid(np.arange(0, 2200, 12.5), np.arange(0, 1100, 12.5), indexing="ij")
floor = 190 + 0.035 * x + 10 * np.sin(x / 170)
fold = 110 * np.exp(-(((x - 1450) / 380) ** 2)) * np.clip((z - 250) / 350, 0, 1)
throws = sum(45 / (1 + np.exp(-(x - start + 0.6 * z) / 6)) for start in (1050, 1400))
age = z + fold + throws - 0.05 * x
beds = sum(
    step * np.tanh((age - top) / 8)
    for top, step in [(420, 0.03), (500, -0.025), (640, 0.035), (760, -0.04), (840, 0.045), (1010, 0.04)]
)
rock = 0.5 + 0.5 * np.tanh((z - floor) / 8)
velocity = 1500 + rock * (200 + 0.5 * (z - floor) + 900 * beds)
earth = Model(velocity, velocity * (1000 + rock * (900 + 1500 * beds)), spacing=12.5)

shots = 650 + 50.0 * np.arange(30)
channels = shots[:, None] - 100 - 25 * np.arange(21)
wav = ricker(11, 0.006)
survey = Survey([shots, 0 * shots + 8], 0.006, 225, wav, "free", receivers=[channels, 0 * channels + 12])

folder = tempfile.TemporaryDirectory()
path = Path(folder.name) / "line.sgy"
io.create(path, simulate(earth, survey), survey)

# %%
# From the file to its primaries
# ------------------------------
# The geometry comes from the trace headers. The output is a copy of the file with other samples.
line = io.arrange(io.read(path))
survey = line.survey(wav, "free")
water = Model(1500, np.full(earth.shape, 1.5e6), spacing=12.5)
result = DataToBorn.from_model(water, survey).transform(line.records())
line.write(path.with_name("primaries.sgy"), result.primaries)
print(result.report)

records = {"Recorded": result.scattered, "Primaries": result.primaries}
plotting.gathers(records | {"Multiples": result.multiples}, survey, shot=20, clip=0.15)

# %%
# Stacks
# ------
# Moveout is corrected with a rough velocity, and traces are summed in bins of 25 m. The sea floor's multiple
# cuts across the fold, and each bed has a copy one water depth below it.
time = np.maximum(survey.times - 0.006 * np.argmax(wav), 1e-3)
offsets = (survey.sensors[0, :, None] - survey.receivers[0]).ravel()
bins = ((survey.receivers[0].ravel() + offsets / 2) // 25).astype(int)
moved = np.hypot(time, offsets[:, None] / np.interp(time, [0.3, 1.2], [1500, 1780]))

_, axes = plt.subplots(1, 2, figsize=(11, 4.5), sharey=True, layout="constrained")
for ax, (name, record) in zip(axes, records.items(), strict=True):
    traces = zip(moved, record.reshape(len(moved), -1), strict=True)
    flat = np.array([np.interp(times, time, trace, right=0) for times, trace in traces])
    live = moved < 1.4 * time
    stack = time * [
        (flat * live)[bins == b].sum(0) / np.maximum(live[bins == b].sum(0), 1) for b in np.unique(bins)
    ]
    late, limit = time > 0.1, 0.2 * abs(result.scattered * time).max()
    extent = 25 * bins.min(), 25 * (bins.max() + 1), time[-1], time[late][0]
    ax.imshow(stack[:, late].T, "RdBu_r", vmin=-limit, vmax=limit, extent=extent, aspect="auto")
    ax.set(title=name, xlabel="Midpoint (m)")
axes[0].set_ylabel("Two-way time (s)")

# %%
# Images
# ------
# Migration does need a smooth velocity.

# sphinx_gallery_thumbnail_number = 3
smooth = Model(1 / gaussian_filter(1 / velocity, 4), 1.5e6, spacing=12.5)
images = {name: migrate(record, smooth, survey, niter=2) for name, record in records.items()}
steps = np.log(earth.impedance) - gaussian_filter(np.log(earth.impedance), 2)
_, axes = plt.subplots(3, 1, figsize=(8, 11), layout="constrained")
plotting.images(images | {"True, less its trend": steps}, earth, clip=0.25, one_scale=False, axes=axes)
folder.cleanup()
plt.show()
