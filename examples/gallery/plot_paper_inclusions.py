"""
The paper's two inclusions
==========================

Figures 4 to 8 of the paper. It gives m = 50 sensors, τ = 0.034 s, a Gaussian pulse, a speed that is linear in
depth, and snapshots of source 28 at 25τ and 30τ. The inclusions' shapes and strengths, the speed of
1500 m/s + 0.3 z/s, the sensor spacing of 50 m, n = 36, the pulse's width and the loading are ours.
"""

# %%
# The medium (Figure 4)
# ---------------------
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import resample_poly

from pylops_dtb import Born, Model, plotting
from pylops_dtb.paper import Experiment, snapshots
from pylops_dtb.rom import ROM, data_to_born

step = 20.0
x, z = np.meshgrid(np.arange(0, 3001, step), np.arange(0, 2101, step), indexing="ij")
upper = np.exp(-(((x - 1400) / 750) ** 8) - ((z - 450 - 0.05 * (x - 1400)) / 50) ** 4)
lower = np.exp(-(((x - 1700) / 550) ** 8) - ((z - 1080 + 0.08 * (x - 1700)) / 55) ** 4)
dq, speed = upper + 0.8 * lower, 1500 + 0.3 * z
model, background = Model(speed, 1.5e6 * np.exp(dq), step), Model(speed, 1.5e6, step)

tau, n = 0.034, 36
sensors = np.stack([275 + 50 * np.arange(50), np.zeros(50)])
experiment = Experiment(sensors, tau, n)

fields = {"Impedance σ": np.exp(dq), "Wave speed c": speed / 1500}
plotting.images(fields, model, label="Relative to the surface", one_scale=False)

# %%
# Snapshots (Figure 5)
# --------------------
# Orthonormalising bends a wavefront into a smile, strongest below its source, and removes the echoes behind
# it. What is left hardly depends on the impedance. The gauge is that of Appendix B, and each pair of panels
# has one scale.
data, reference = experiment.samples(model), experiment.samples(background)
source, times = 27, [25, 30]


def two_snapshots(medium, samples):
    waves = snapshots(medium, Experiment(sensors, tau, n=31))
    orthonormal = waves.orthonormal_primary(ROM(samples, tau, gauge="lanczos", loading=1e-5))
    return waves.primary[times, source], orthonormal[times, source]


(p0, v0), (p, v) = two_snapshots(background, reference), two_snapshots(model, data)
axes = plt.subplots(2, 4, figsize=(14, 5.6), layout="constrained")[1]
for i, (row, k) in enumerate(zip(axes, times, strict=True)):
    plotting.images({f"P⁰ at {k}τ": p0[i], f"P at {k}τ": p[i]}, model, label="", axes=row[:2])
    plotting.images({f"V⁰ at {k}τ": v0[i], f"V at {k}τ": v[i]}, model, label="", axes=row[2:])
for ax in axes.flat:
    ax.plot(*sensors, "kx", markersize=3, clip_on=False)
    ax.plot(*sensors[:, source], "ro", fillstyle="none", clip_on=False)

# %%
# Gathers (Figure 6)
# ------------------

# sphinx_gallery_thumbnail_number = 3
operator = Born(background, experiment.survey)
born = experiment.fold(operator @ dq, background)
raw, ours = data - reference, data_to_born(data, reference, method="paper", loading=1e-5)
gathers = {"Scattered data": raw[:, 25].T, "Born data": born[:, 25].T, "Transformed": ours[:, 25].T}
plotting.gathers(gathers, tau, positions=sensors[0], clip=0.3)
for name, samples in (("Raw", raw), ("Transformed", ours)):
    print(f"{name}: {np.linalg.norm(samples - born) / np.linalg.norm(born):.2f} from the Born data")

# %%
# Traces (Figure 7)
# -----------------
axes = plt.subplots(4, figsize=(8, 8), layout="constrained")[1]
for ax, receiver in zip(axes, (10, 18, 25, 38), strict=True):
    plotting.gathers({name: gathers[name][receiver] for name in ("Transformed", "Born data")}, tau, axes=ax)
    ax.set_title(f"Receiver at {sensors[0, receiver]:.0f} m")


# %%
# Reverse-time migration (Figure 8)
# ---------------------------------
# The even samples go back on the survey's finer clock, which starts before t = 0.
def image(samples):
    survey = experiment.survey
    fine = resample_poly(np.moveaxis(samples, 0, -1), round(tau / survey.dt), 1, axis=-1)
    return operator.H @ np.pad(fine, ((0, 0), (0, 0), (survey.wavcenter, 0)))[..., : survey.nt]


images = {"Image of the raw data": image(raw), "Image of the transformed data": image(ours)}
for ax in plotting.images(images, model, label="Amplitude", clip=0.4):
    ax.contour(x, z, dq, [0.4], colors="k", linewidths=0.5)
plt.show()
