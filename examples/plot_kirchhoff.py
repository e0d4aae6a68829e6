"""
Kirchhoff migration with PyLops' LSM
====================================

Two added lines take an ``LSM`` script from raw marine records to reflection coefficients. One removes the
multiples. The other gives ``Kirchhoff`` the wavelet, the amplitudes and the ghosts of the records.

Install the ``kirchhoff`` extra first: without Numba, ``Kirchhoff`` is a loop in Python.
"""

# %%
# Records under a free surface
# ----------------------------
import warnings

import matplotlib.pyplot as plt
import numpy as np
from pylops.waveeqprocessing import LSM
from scipy.interpolate import CubicSpline

from pylops_dtb import DataToBorn, Model, Survey, adapters, plotting, ricker, simulate

warnings.filterwarnings("ignore", "A new implementation of Kirchhoff")

x, z = np.arange(0, 800, 10.0), np.arange(0, 560, 10.0)
X, Z = np.meshgrid(x, z, indexing="ij")
sea_floor = (1 + np.tanh((Z - 160 - 10 * np.cos((X - 400) / 150)) / 8)) / 2
target = (1 + np.tanh((Z - 410 - 0.12 * (X - 400)) / 8)) / 2
dq = 0.9 * sea_floor + 0.25 * target

background = Model(2000, np.full(dq.shape, 2e6), spacing=10)
sensors = np.stack([90 + 20 * np.arange(32), np.full(32, 10)])
survey = Survey(sensors, dt=0.004, nt=180, wav=ricker(15, 0.004), surface="free")
data = simulate(Model(2000, 2e6 * np.exp(dq), spacing=10), survey)
raw = data - simulate(background, survey)

# %%
# The script as it was, and the two lines
# ---------------------------------------
lsm = LSM(z, x, survey.times, sensors, sensors, 2000.0, survey.wav, 0, mode="analytic")

lsm.Demop = adapters.kirchhoff(background, survey)  # added
born = DataToBorn.from_model(background, survey) @ data  # added

images = {"Raw": lsm.solve(raw, iter_lim=8), "Transformed": lsm.solve(born, iter_lim=8)}

# %%
# The sea floor's multiple images at 330 m, as strong as the target below it. The transform takes most of it
# out. The images are reflection coefficients, ½ ∂z δq times a cell's height, within the wavelet's band.
reflectivity = 10 * CubicSpline(z, dq, axis=-1)(z, 1) / 2
plotting.images(images | {"True": reflectivity}, background, label="Reflection coefficient", clip=0.3)

false = (abs(X - 400) < 200) & (abs(Z - 325) < 35)
left = np.linalg.norm(images["Transformed"][false]) / np.linalg.norm(images["Raw"][false])
print(f"The false reflector changes by {20 * np.log10(left):.0f} dB")

# %%
# The waveforms match too. Here is one trace, beside what ``Kirchhoff`` models from the true reflectivity.
traces = {"Raw": raw, "Transformed": born, "Kirchhoff": lsm.Demop @ reflectivity}
plotting.gathers({name: record[16, 12] for name, record in traces.items()}, survey)
plt.show()
