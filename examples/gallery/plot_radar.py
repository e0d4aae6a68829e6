"""
Radar
=====

In 1-D and 2-D, lossless radar obeys the acoustic equation. Here 20 antennas, backed by a metal plate, look at
a concrete wall across an air gap. The echo of its face bounces between the wall and the plate, and buries the
echo of a pipe behind the wall.
"""

# %%
# The medium
# ----------
# Permittivities are relative, and all else is in m and s. The antennas lie across the line and record the
# electric field, for which a metal plate is a free surface.
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import DataToBorn, Model, Survey, plotting, ricker, simulate

STEP, NS = 0.0125, 1e-9
x, z = np.meshgrid(STEP * np.arange(113), STEP * np.arange(90), indexing="ij")
permittivity = np.where((z > 0.45) & (z < 0.565), 6.0, 1.0)
permittivity[np.hypot(x - 0.7, z - 0.95) < 0.06] = 6.0

model = Model.from_permittivity(permittivity, STEP)
air = Model.from_permittivity(np.ones(x.shape), STEP)
antennas = [0.13 + 0.06 * np.arange(20), np.full(20, 0.05)]
survey = Survey(antennas, dt=0.05 * NS, nt=270, wav=ricker(1e9, 0.05 * NS), surface="free")

# %%
# The transform
# -------------
result = DataToBorn.from_model(air, survey).transform(simulate(model, survey))
print(result.report)

# %%
# Each antenna's own echo
# -----------------------
# The wall's face returns at 4.5 ns, and its back at 6.3 ns. The later flat events are multiples, and the
# curved ones come from the pipe.
records = {"Raw": result.scattered, "Primaries": result.primaries, "Multiples": result.multiples}
sections = {name: np.diagonal(record).T for name, record in records.items()}
plotting.gathers(sections, survey.dt, positions=antennas[0], clip=0.4)
plt.show()
