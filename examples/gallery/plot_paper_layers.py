"""
The paper's layered medium
==========================

Figures 1 to 3 of the paper, and its inversion on the spectrally matched grid. The paper gives a Gaussian
pulse sampled near its Nyquist rate, and snapshots at 20τ and 80τ. The layers, τ = 4 ms, n = 100, the pulse's
width and the speed of 2000 m/s are ours.
"""

# %%
# The impedance, read off the ROM (Figure 1)
# ------------------------------------------
# One step τ takes a wave 8 m down. The modelling grid is eight times finer.
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import Born, Model, plotting
from pylops_dtb.paper import Experiment, SpectralROM, impedance_estimate, snapshots
from pylops_dtb.rom import ROM

tau, n, speed = 0.004, 100, 2000.0
depth = np.arange(0, 880, 1.0)
steps = depth / (speed * tau)
sigma = np.array([1, 2.2, 1.2, 0.55, 1.6, 0.9])[np.digitize(steps, [14, 26, 41, 52, 68])]
model, background = Model(speed, 2e6 * sigma, 1), Model(speed, np.full_like(sigma, 2e6), 1)

experiment = Experiment([[0.0]], tau, n)
data, reference = experiment.samples(model), experiment.samples(background)
rom, rom0 = ROM(data, tau, method="paper"), ROM(reference, tau, method="paper")


def draw_estimate(ax, estimate, title):
    ax.plot(steps, sigma, "k", linewidth=1, label="True")
    ax.plot(estimate.grid.primary[:-1] / tau, estimate.primary, "o", markersize=3, label=r"$\sigma_j$")
    ax.plot(estimate.grid.dual / tau, estimate.dual, "x", markersize=4, label=r"$\hat\sigma_j$")
    ax.set(xlabel="Travel time / τ", ylabel="Relative impedance", title=title, xlim=(0, steps[-1]))
    ax.legend()


ax = plt.subplots(figsize=(8, 3.4), layout="constrained")[1]
draw_estimate(ax, impedance_estimate(rom, rom0), "Direct estimates from the even samples")

# %%
# Snapshots (Figure 2)
# --------------------
# Echoes trail the wavefront, and take amplitude from it. Orthonormalising removes them, and leaves nearly the
# same function in both media. That is why the ROM's factor is nearly linear in ln σ.
fields, fields0 = snapshots(model, experiment), snapshots(background, experiment)
columns = {
    "Primary snapshot": (fields.primary, fields0.primary),
    "Orthonormal snapshot": (fields.orthonormal_primary(rom), fields0.orthonormal_primary(rom0)),
}
axes = plt.subplots(2, 2, figsize=(10, 5.5), sharex=True, layout="constrained")[1]
for row, j in zip(axes, (20, 80), strict=True):
    for ax, (title, (layered, uniform)) in zip(row, columns.items(), strict=True):
        ax.plot(steps, layered[j, 0], label="Layered")
        ax.plot(steps, uniform[j, 0], "--", label="Uniform")
        ax.set(title=f"{title} at {j}τ", xlabel="Travel time / τ", xlim=(0, n))
axes[0, 0].legend()

# %%
# The transform (Figure 3)
# ------------------------

# sphinx_gallery_thumbnail_number = 3
born = experiment.fold(Born(background, experiment.survey) @ np.log(sigma), background).ravel()
traces = {"Raw": (data - reference).ravel(), "Transformed": rom.born(rom0).ravel()}
axes = plt.subplots(1, 2, figsize=(11, 3.4), layout="constrained")[1]
for ax, (name, trace) in zip(axes, traces.items(), strict=True):
    plotting.gathers({name: trace, "Born": born}, tau, axes=ax)
    print(f"{name}: {np.linalg.norm(trace - born) / np.linalg.norm(born):.3f} from the Born data")

# %%
# The spectrally matched grid
# ---------------------------
# The same ratios come from a ROM that matches the medium's lowest n modes. Its grid is finest at the surface.
ax = plt.subplots(figsize=(8, 3.4), layout="constrained")[1]
draw_estimate(ax, SpectralROM.from_model(model, n).impedance(), "Estimates from 100 modes")
plt.show()
