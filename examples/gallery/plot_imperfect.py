"""
Imperfect records and the report
================================

A record from the field has noise, a gain of its own at each station, dead traces and a clipped direct wave.
And the background's velocity is never quite right. The same ``dtb @ data`` copes, and the report says what it
found.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d

from pylops_dtb import Born, DataToBorn, Model, Survey, plotting, ricker, simulate

x, z = np.meshgrid(10.0 * np.arange(81), 10.0 * np.arange(71), indexing="ij")
floor = 170 + 0.04 * x
q = 0.45 * (np.tanh((z - floor) / 10) - 0.6 * np.tanh((z - 470) / 10) + 0.4)
background = Model(2000, np.full(q.shape, 2e6), spacing=10)
sensors = [np.linspace(50, 750, 36), np.full(36, 10.0)]
survey = Survey(sensors, dt=0.004, nt=200, wav=ricker(15, 0.004), surface="free")

clean = simulate(Model(2000, 2e6 * np.exp(q), spacing=10), survey)
truth = Born(background, survey) @ q

# %%
# Spoil the record.

rng = np.random.default_rng(0)
noise = gaussian_filter1d(rng.standard_normal(clean.shape), 1.5)
data = np.clip(clean + 0.05 * truth.std() * noise / noise.std(), *(3 * abs(truth).max() * np.array([-1, 1])))
gains = np.outer(*2 ** rng.uniform(-0.7, 0.7, (2, 36)))[..., None]
data = gains * data * (rng.random((36, 36, 1)) > 0.15)

# %%
# Transform it about a background that is 3 % too fast.

too_fast = Model(2060, background.impedance, spacing=10)
result = DataToBorn.from_model(too_fast, survey).transform(data)
print(result.report)

# %%
# The output keeps the data's units, and so the stations' gains. Here they are divided out for the picture.
# The dead traces are filled, and the surface multiple near 0.47 s has gone.

shown = {
    "Record": data,
    "Transformed": result.born / result.settings.gain[..., None],
    "True Born data": truth,
}
plotting.gathers(shown, survey, shot=18, clip=0.2)
plotting.report(result.report)
plt.show()
