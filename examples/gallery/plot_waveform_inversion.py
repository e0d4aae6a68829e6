"""
Waveform inversion on the transformed misfit
============================================

Waveform inversion compares modelled records with the data. In a strongly layered medium both are full of
multiples, and the misfit is far from quadratic in the impedance. Compare their Born data instead, and it
is nearly so. The gradient then needs one more factor: the adjoint of ``dtb.jacobian``.
"""

# %%
# A stack of hard and soft layers
# -------------------------------
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize

from pylops_dtb import Born, DataToBorn, Model, Settings, Survey, ricker, simulate

z = np.arange(0, 1000, 5.0)
beds = {200: 1.1, 290: -0.7, 400: 1.0, 530: -0.8, 640: 0.9, 760: 0.6}
true = sum(contrast * np.exp(-(((z - depth) / 16) ** 2)) for depth, contrast in beds.items())
survey = Survey([[0.0]], dt=0.004, nt=290, wav=ricker(20, 0.004))


def medium(dq):
    return Model(2000, 2e6 * np.exp(dq), spacing=5)


def records(dq):
    return simulate(medium(dq), survey, precision="double")


data = records(true)

# %%
# Two misfits
# -----------
# Each returns its residual, and that residual carried back to the records. Every record must be transformed
# alike, so the settings are fixed. A generous loading keeps the Jacobian from magnifying the small errors of
# ``Born``, which would stall the line search.
dtb = DataToBorn.from_model(medium(0 * z), survey)
settings = dtb.transform(data, Settings(loading=1e-2)).settings
born = dtb.transform(data, settings).born


def ordinary(modelled):
    return modelled - data, modelled - data


def transformed(modelled):
    residual = dtb.transform(modelled, settings).born - born
    return residual, dtb.jacobian(modelled, settings).H @ residual


# %%
# One solver, one start
# ---------------------
# ``Born`` about the current model is the derivative of ``simulate``. The top 100 m are taken as known.
def invert(misfit, niter=25):
    size, errors = np.sum(misfit(records(0 * z))[0] ** 2), [1.0]

    def value_and_gradient(dq):
        residual, back = misfit(records(dq))
        gradient = 2 * (Born(medium(dq), survey, precision="double").H @ back)
        return np.sum(residual**2) / size, gradient / size

    solution = minimize(
        value_and_gradient,
        0 * z,
        jac=True,
        method="L-BFGS-B",
        bounds=[(-3, 3) if depth > 100 else (0, 0) for depth in z],
        callback=lambda dq: errors.append(np.linalg.norm(np.diff(dq - true)) / np.linalg.norm(np.diff(true))),
        options={"maxiter": niter},
    )
    return solution.x, errors


runs = {"Ordinary misfit": invert(ordinary), "Transformed misfit": invert(transformed)}

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), width_ratios=(2, 1), layout="constrained")
left.plot(z, true, "k", linewidth=3, alpha=0.3, label="True")
for name, (dq, errors) in runs.items():
    left.plot(z, dq, label=name)
    right.plot(errors)
    print(f"{name}: the reflectivity is {errors[-1]:.0%} off after {len(errors) - 1} iterations")
left.set(xlabel="Depth (m)", ylabel="δ ln(impedance)")
right.set(xlabel="Iteration", ylabel="Reflectivity error", ylim=(0, None))
figure.legend(loc="outside upper center", ncols=3, frameon=False)
plt.show()
