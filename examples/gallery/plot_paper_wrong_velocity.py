"""
The paper's wrong velocity
==========================

Figure 9 of the paper. Three inclusions differ from their surroundings in wave speed, at constant density, and
the transform knows only the speed outside them. The paper gives that speed, 1 km/s, and τ = 0.0225 s. The
inclusions, the 50 sensors 22.5 m apart, n = 40, the pulse's width and the loading are ours.
"""

# %%
# The small inclusion lies where its echo meets the first multiple of the one above.
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import Model, plotting
from pylops_dtb.paper import Experiment
from pylops_dtb.rom import data_to_born

step = 10.0
x, z = np.meshgrid(np.arange(0, 1301, step), np.arange(0, 901, step), indexing="ij")


def inclusion(centre, depth, width):
    return np.exp(-(((x - centre) / width) ** 8) - ((z - depth) / 22) ** 4)


speed = (
    1000 + 900 * inclusion(620, 190, 330) + 700 * inclusion(720, 400, 110) + 900 * inclusion(600, 660, 300)
)
model, background = Model(speed, 1000 * speed, step), Model(1000, np.full_like(speed, 1e6), step)

tau, source = 0.0225, 25
sensors = np.stack([100 + 22.5 * np.arange(50), np.zeros(50)])
experiment = Experiment(sensors, tau, n=40)
data, reference = experiment.samples(model), experiment.samples(background)
ours = data_to_born(data, reference, method="paper", loading=1e-5)

# %%
# Three echoes remain, one for each inclusion.
left, *right = plt.subplots(1, 3, figsize=(13, 4.2), layout="constrained")[1]
plotting.images({"Wave speed": speed / 1000}, model, label="km/s", axes=left)
left.plot(*sensors, "kx", markersize=3, clip_on=False)
left.plot(*sensors[:, source], "ro", fillstyle="none", clip_on=False)
gathers = {"Scattered data": (data - reference)[:, source].T, "Transformed": ours[:, source].T}
plotting.gathers(gathers, tau, positions=sensors[0], clip=0.3, axes=right)
plt.show()
