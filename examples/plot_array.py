"""
An array
========

Every sensor of a line fires in turn while all record. Two hard bodies scatter the wave back and forth between
each other and the surface, and the transform takes those echoes out of all the gathers at once.
"""

# %%
# The experiment
# --------------
# The sensors are 25 m apart, about half the shortest wavelength. A sparser array leaves more multiples in.
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import Born, DataToBorn, Model, Survey, plotting, ricker, simulate

x, z = np.meshgrid(np.arange(0, 1180, 10.0), np.arange(0, 600, 10.0), indexing="ij")
upper = np.exp(-(((x - 520) / 300) ** 4) - ((z - 150) / 15) ** 2)
lower = np.exp(-(((x - 680) / 220) ** 4) - ((z - 400 - 0.15 * (x - 680)) / 15) ** 2)
dq = 1.1 * upper + 0.8 * lower

model = Model(2000, 2e6 * np.exp(dq), spacing=10)
background = Model(2000, np.full(model.shape, 2e6), spacing=10)
sensors = np.stack([100 + 25 * np.arange(40), np.zeros(40)])  # x, then depth
survey = Survey(sensors, dt=0.004, nt=220, wav=ricker(18, 0.004), surface="rigid")

figure, ax = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
plotting.images({"True model and sensors": model}, model, axes=ax)
ax.plot(*sensors, "v", color="C3", clip_on=False)

# %%
# The transform
# -------------
# ``dtb @ data`` gives the Born data alone. ``dtb.transform`` also keeps the scattered record, which is the
# data less their direct wave, and a report.

# sphinx_gallery_thumbnail_number = 2
data = simulate(model, survey)
dtb = DataToBorn.from_model(background, survey)
result = dtb.transform(data)
print(result.report)

truth = Born(background, survey) @ dq
plotting.gathers({"Raw": result.scattered, "Transformed": result.born, "True Born": truth}, survey, clip=0.3)

# %%
# What is left
# ------------
# The multiples go at all offsets, but primaries that travel obliquely come out slightly reshaped. So the
# error is least where source and receiver are close.
offsets = abs(sensors[0][:, None] - sensors[0])
distances = np.arange(0, 501, 25)

figure, ax = plt.subplots(figsize=(7.5, 3.2), layout="constrained")
for name, record in {"Raw": result.scattered, "Transformed": result.born}.items():
    errors = [
        np.linalg.norm((record - truth)[offsets == h]) / np.linalg.norm(truth[offsets == h])
        for h in distances
    ]
    ax.plot(distances, errors, "o-", label=name)
ax.set(xlabel="Offset (m)", ylabel="Relative distance from true Born data", ylim=(0, None))
ax.legend()
plt.show()
