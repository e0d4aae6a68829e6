"""
One trace
=========

A single sensor on a layered medium is the smallest case. Three interfaces give three primary echoes, but the
record holds many more, because the wave bounces between the layers and the surface. The transform keeps the
three.
"""

# %%
# The medium
# ----------
# The velocity is constant and the impedance steps up and down. The background, which is all that the
# transform is told, has no layers.
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import Born, DataToBorn, Model, Survey, plotting, ricker, simulate

z = np.arange(0, 1200, 4.0)
steps = {200: 0.9, 330: -0.7, 740: 0.4}  # depth in m: jump in ln(impedance)
dq = sum(jump * (1 + np.tanh((z - depth) / 6)) / 2 for depth, jump in steps.items())

model = Model(2000, 2e6 * np.exp(dq), spacing=4)
background = Model(2000, np.full(z.shape, 2e6), spacing=4)
plotting.images({"True model": model, "Background": background}, model)

# %%
# The transform
# -------------
# It takes the total record, direct wave included, and there is nothing to tune.
survey = Survey(sensors=[[0.0]], dt=0.002, nt=600, wav=ricker(25, 0.002), surface="rigid")
data = simulate(model, survey)

result = DataToBorn.from_model(background, survey).transform(data)
print(result.report)

# %%
# Against true Born data
# ----------------------
# Here the layers are known, so the Born operator gives the right answer. The multiples go, and the deeper
# primaries regain what they lost in passing through the layers above.

# sphinx_gallery_thumbnail_number = 2
truth = Born(background, survey) @ dq
traces = {"Raw": result.scattered, "Transformed": result.born}

figure, axes = plt.subplots(2, figsize=(8.8, 5.5), sharey=True, layout="constrained")
for ax, (name, trace) in zip(axes, traces.items(), strict=True):
    plotting.gathers({name: trace, "True Born": truth}, survey, axes=ax)
    print(f"{name}: {np.linalg.norm(trace - truth) / np.linalg.norm(truth):.2f} from true Born data")
plt.show()
