"""
One gather, and no wavelet
==========================

Over flat layers one shot is enough, and its multiples tell the signature, bubble and all. The transform is
given only the positions and the water's velocity.
"""

# %%
# An air gun over four layers
# ---------------------------
import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

from pylops_dtb import DataToBorn, Model, Survey, plotting, simulate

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
# The transform
# -------------
# These shots were modelled in 2-D. For a gather from the field, add ``spreading="point"``.
survey = Survey(wav=None, **geometry)
water = Model(1500, np.full(2, 1.5e6), 10)
result = DataToBorn.from_model(water, survey, layered=True).transform(data)
print(result.report)

panels = {"Recorded": data[0], "Primaries": result.primaries[0], "Multiples": result.multiples[0]}
plotting.gathers(panels, survey, positions=x, clip=0.15)

# %%
# The signature
# -------------
# It comes at the data's scale, and within the band of the echoes.
figure, ax = plt.subplots(figsize=(7, 3), layout="constrained")
ax.plot(dt * np.arange(len(air_gun)), air_gun, "0.6", label="Fired")
ax.plot(dt * np.arange(len(result.signature)), result.signature, label="Found from the multiples")
ax.set(xlabel="Time (s)", ylabel="Amplitude")
ax.legend()
plt.show()
