"""
AcousticWave2D, sparsity and total variation
============================================

PyLops' wave operator and its solvers all take the data to be linear in the model. A prior does not help
against multiples, because a false reflector is as sparse and as blocky as a true one.
"""

# %%
# Two thin beds under a free surface
# ----------------------------------
import matplotlib.pyplot as plt
import numpy as np
from devito import configuration
from pylops import FirstDerivative
from pylops.optimization.sparsity import fista, splitbregman
from pylops.waveeqprocessing import AcousticWave2D

from pylops_dtb import Born, DataToBorn, Model, adapters, plotting, simulate

configuration["log-level"] = "WARNING"

x, z = np.meshgrid(np.arange(0, 660, 10.0), np.arange(0, 500, 10.0), indexing="ij")
dq = 1.0 * (abs(z - 145) < 10) * (abs(x - 330) < 260) + 0.4 * (abs(z - 375) < 10) * (abs(x - 330) < 120)
vp, line, depth = np.full(x.shape, 2000.0), 100 + 20.0 * np.arange(24), np.full(24, 10.0)
Aop = AcousticWave2D(x.shape, (0, 0), (10, 10), vp, line, depth, line, depth, 0, 640, nbl=30, f0=15)

background, survey = adapters.from_devito(Aop, surface="free")  # added
data = simulate(Model(vp, background.impedance * np.exp(dq), spacing=10), survey)
born = DataToBorn.from_model(background, survey) @ data  # added
records = {"Raw": data - simulate(background, survey), "Transformed": born}

# %%
# Reverse-time migration with ``AcousticWave2D``
# ----------------------------------------------
# Its top absorbs, so ``Ghost`` adds what the free surface does to the primaries. The upper bed's multiple
# images at 290 m.
Op = adapters.Ghost(survey, 2000) @ Aop
Aop.srcillumination_allshots(savewav=True)
images = {name: z * (Op.H @ record) for name, record in records.items()}
plotting.images(images, background, label="Amplitude", clip=0.7)
for name, image in images.items():
    print(f"{name}: correlation {abs(np.corrcoef(image.ravel(), dq.ravel())[0, 1]):.2f} with the true beds")

# %%
# Sparse and blocky images with ``Born``
# --------------------------------------
# The solvers' weights and tolerances are absolute, so scale the operator to a norm of one, and the data
# with it.
B = Born(background, survey)
norm = abs((B.H @ B).eigs(1, symmetric=True, tol=0.05)[0]) ** 0.5
B, gradient = B * (1 / norm), [FirstDerivative(x.shape, axis=axis, kind="forward") for axis in (0, 1)]


def sparse(record):
    return fista(B, record.ravel() / norm, niter=150, eps=4e-3, alpha=0.9)[0]


def blocky(record):
    options = {"niter_outer": 25, "niter_inner": 1, "epsRL1s": [0.3, 0.3], "mu": 150, "iter_lim": 6}
    return splitbregman(B, record.ravel() / norm, gradient, **options)[0]


# sphinx_gallery_thumbnail_number = 3
for solve in (sparse, blocky):
    images = {f"{name}, {solve.__name__}": solve(record).reshape(x.shape) for name, record in records.items()}
    plotting.images(images | {"True": dq}, background, clip=0.5)
    for name, image in images.items():
        print(f"{name}: error {np.linalg.norm(image - dq) / np.linalg.norm(dq):.2f}")
plt.show()
