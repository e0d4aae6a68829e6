"""
A long line
===========

A line is too long to be one array, and only its short offsets are recorded. The transform cuts it into
overlapping sub-arrays and blends them, from one file into another.
"""

# %%
# The line
# --------
# 120 stations lie 25 m apart over a rolling sea floor and a tilted reflector. Each shot is heard up to 400 m
# away, so the record holds 33 traces a shot and not 120. At the ends, spare channels repeat the last station.
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import DataToBorn, Model, Survey, plotting, ricker, simulate

x, z = np.meshgrid(np.arange(0, 2990, 12.5), np.arange(0, 640, 12.5), indexing="ij")
floor = 190 + 30 * np.sin(2 * np.pi * x / 1700)
dq = 0.4 * (1 + np.tanh((z - floor) / 10)) + 0.12 * (1 + np.tanh((z - 380 - 0.06 * x) / 10))
earth = Model(1500, 1.5e6 * np.exp(dq), spacing=12.5)
water = Model(1500, np.full(earth.shape, 1.5e6), spacing=12.5)

stations = np.stack([25.0 * np.arange(120), np.full(120, 10.0)])
channels = np.clip(np.arange(120)[:, None] + np.arange(-16, 17), 0, 119)
survey = Survey(stations, 0.008, 170, ricker(10, 0.008), "free", receivers=stations[:, channels])

plotting.images({"Impedance": earth}, earth, axes=plt.subplots(figsize=(9, 2.6), layout="constrained")[1])

# %%
# From file to file
# -----------------
# The water is the same all along, so one modelled shot and one ROM serve every sub-array. If the run were
# stopped, the same call would go on from its checkpoint.
dtb = DataToBorn.from_model(water, survey)
print(dtb.cost())

with TemporaryDirectory() as name:
    folder = Path(name)
    np.save(folder / "data.npy", simulate(earth, survey))
    data = np.load(folder / "data.npy", mmap_mode="r")
    out = np.lib.format.open_memmap(folder / "born.npy", "w+", np.float32, data.shape)
    settings, report = dtb.write(data, out, checkpoint=folder / "checkpoint")
    recorded, born = np.array(data[:, 20]), np.array(out[:, 20])
    del data, out

print(report)

# %%
# One offset along the line
# -------------------------
# A seam would show best in a section of one offset, here 100 m. The sea floor and the reflector stay, even
# where a multiple of the floor crossed it. The direct wave and the multiples go.

# sphinx_gallery_thumbnail_number = 2
figure, axes = plt.subplots(2, figsize=(9, 7), layout="constrained")
sections = {"As recorded": recorded[:-4], "Born data": born[:-4]}
plotting.gathers(sections, survey.dt, positions=stations[0, :-4] + 50, clip=0.25, axes=axes)
plt.show()
