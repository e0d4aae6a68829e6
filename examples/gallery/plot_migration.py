"""
Least-squares migration
=======================

Least-squares migration explains the data by single scattering. Given a multiple, it invents a reflector to
explain that too, and more iterations only sharpen that image. The transform removes the cause.
"""

# %%
# A weak target under a hard layer
# --------------------------------
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import Born, DataToBorn, Model, Survey, migrate, plotting, ricker, simulate

x, z = np.meshgrid(np.arange(0, 980, 10.0), np.arange(0, 650, 10.0), indexing="ij")
layer = np.exp(-(((x - 490) / 350) ** 6) - ((z - 150 - 15 * np.cos((x - 490) / 150)) / 14) ** 2)
target = np.exp(-(((x - 490) / 160) ** 4) - ((z - 420 - 0.15 * (x - 490)) / 14) ** 2)
dq = 1.2 * layer + 0.4 * target

model = Model(2000, 2e6 * np.exp(dq), spacing=10)
background = Model(2000, np.full(model.shape, 2e6), spacing=10)
sensors = np.stack([100 + 25 * np.arange(32), np.zeros(32)])
survey = Survey(sensors, dt=0.004, nt=210, wav=ricker(18, 0.004), surface="rigid")

result = DataToBorn.from_model(background, survey).transform(simulate(model, survey))
records = {"Raw": result.scattered, "Transformed": result.born}

# %%
# Reverse-time migration
# ----------------------
# With ``niter=0``, ``migrate`` only applies the adjoint of the Born operator.
images = {name: migrate(record, background, survey, niter=0) for name, record in records.items()}
plotting.images(images, model, label="Amplitude", clip=0.3)

# %%
# Least squares
# -------------
# Iterating gives the change in ln(impedance) itself, within the wavelet's band. The raw data put false
# images of the layer at twice and three times its depth, on either side of the target.

# sphinx_gallery_thumbnail_number = 2
images = {name: migrate(record, background, survey, niter=15) for name, record in records.items()}
plotting.images(images | {"True": dq}, model, clip=0.25)

# %%
# The band and the aperture limit every image, so the fair yardstick is the image of true Born data.
best = migrate(Born(background, survey) @ dq, background, survey, niter=15)
for name, image in images.items():
    print(
        f"{name}: {np.linalg.norm(image - best) / np.linalg.norm(best):.2f} from the image of true Born data"
    )
plt.show()
