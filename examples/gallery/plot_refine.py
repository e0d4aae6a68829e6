"""
True Born amplitudes
====================

The transform removes the multiples, but it reshapes the primaries at long offsets. ``refine`` fits a model
to the Born data, finds what the transform does to that model's records, and takes the same error out of
the data.
"""

# %%
# Two hard slabs
# --------------
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import Born, Model, Survey, plotting, refine, ricker, simulate

x, z = np.meshgrid(np.arange(0, 830, 10.0), np.arange(0, 520, 10.0), indexing="ij")
upper = np.exp(-(((x - 380) / 260) ** 6) - ((z - 150) / 16) ** 2)
lower = np.exp(-(((x - 470) / 200) ** 6) - ((z - 270 - 0.12 * (x - 470)) / 16) ** 2)
dq = np.log(3) * (upper + lower)

background = Model(2000 + 0.3 * z, 2e6, spacing=10)
model = Model(background.velocity, background.impedance * np.exp(dq), spacing=10)
survey = Survey([100 + 20 * np.arange(32), np.zeros(32)], dt=0.004, nt=170, wav=ricker(15, 0.004))

result = refine(simulate(model, survey), background, survey)
print("Misfit by round:", np.round(result.misfit, 3))

# %%
# What each step leaves
# ---------------------
# The differences from the true Born data, for the shot at the array's end, where the transform does worst.
truth = Born(background, survey) @ dq
steps = {"Raw": result.transformed.scattered, "Transformed": result.transformed.born, "Refined": result.born}
errors = {
    f"{name}: {np.linalg.norm(born - truth) / np.linalg.norm(truth):.0%} off": born - truth
    for name, born in steps.items()
}
plotting.gathers({"True Born data": truth} | errors, survey, shot=0, clip=0.5)

# %%
# The impedance
# -------------
# It comes with the Born data, in physical units.
plotting.images({"Refined": np.log(result.impedance / background.impedance), "True": dq}, model)
plt.show()
