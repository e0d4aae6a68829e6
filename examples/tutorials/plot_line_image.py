r"""
A marine line, from raw shots to an image
=========================================

Three commands take a streamer line to a depth image. They are told only the water's velocity and the kind of
surface. The geometry comes from the headers, and the wavelet and the velocities from the shots.

.. code-block:: sh

    pylops-dtb transform line.sgy --velocity 1500 --surface free --keep primaries \
        --save-wavelet w.txt -o clean.sgy
    pylops-dtb velocity clean.sgy --velocity 1500 --surface free --wavelet w.txt -o vp.npz
    pylops-dtb migrate clean.sgy --velocity vp.npz --surface free --wavelet w.txt -o image.npz

**For field records, add** ``--point-sources`` **to each.** The line on this page is modelled in 2-D, so its
sources are lines. Run the page's script in an empty folder, since it writes its files there.
"""

# %%
# A line to work on
# -----------------
# A boat tows 36 channels over a hard floor, a gentle fold and a lens. This block writes ``line.sgy``.
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import Model, Survey, io, plotting, ricker, simulate
from pylops_dtb.cli import main

x, z = np.meshgrid(np.arange(0, 2250, 12.5), np.arange(0, 1000, 12.5), indexing="ij")
floor = 180 + 0.02 * x
rock = 0.5 + 0.5 * np.tanh((z - floor) / 8)
age = z + 60 * np.exp(-(((x - 1550) / 450) ** 2))
beds = sum(step * np.tanh((age - top) / 8) for top, step in [(380, 0.06), (600, -0.05), (860, 0.07)])
lens = np.exp(-(((x - 1550) / 160) ** 4) - ((z - 680) / 22) ** 2)
velocity = 1500 + rock * (200 + 0.5 * (z - floor))
earth = Model(velocity, velocity * (1000 + rock * 1000 * (1 + 2 * beds - 0.3 * lens)), spacing=12.5)

shots = 1000 + 25.0 * np.arange(46)
channels = shots[:, None] - 75 - 25 * np.arange(36)
wav = ricker(13, 0.006)
survey = Survey([shots, 0 * shots + 8], 0.006, 225, wav, "free", receivers=[channels, 0 * channels + 12])
io.create("line.sgy", simulate(earth, survey), survey, force=True)

_, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
plotting.images({"The earth, and the shots": earth}, earth, axes=ax)
ax.plot(*survey.sensors, "v", color="C3", markersize=4, clip_on=False)


# %%
# Take the multiples out
# ----------------------
# ``run`` stands in for your terminal: type what it is given, and open the picture. The report ends in a
# verdict, and any :doc:`doubt </report>` comes with its cure.
def run(command, picture=None):
    if code := main([*command.split()[1:], "--force"]):
        raise SystemExit(code)
    if picture:
        pixels = plt.imread(picture)
        figure = plt.figure(figsize=np.array(pixels.shape[1::-1]) / 100, dpi=100)
        figure.figimage(pixels)


run(
    "pylops-dtb transform line.sgy --velocity 1500 --surface free --keep primaries "
    "--save-wavelet w.txt -o clean.sgy"
)

# %%
# Look at what was taken out
# --------------------------
# The difference should hold the direct wave and the multiples, and no primary. This source peaks 0.115 s
# after the record starts. ``qc`` takes no wavelet, so ``--t0`` tells it that.
run("pylops-dtb qc line.sgy clean.sgy --t0 -0.115 --stacking-velocity 0.27:1500,1:1780 -o qc.png", "qc.png")

# %%
# Pick velocities
# ---------------
# The picks should follow the strongest peaks. Leftover multiples would pull them low.
run(
    "pylops-dtb velocity clean.sgy --velocity 1500 --surface free --wavelet w.txt "
    "--picture picks.png -o vp.npz",
    "picks.png",
)

# %%
# Migrate
# -------
# The output could also end in ``.sgy`` or ``.png``. For comparison the raw shots are migrated too, which
# rightly draws a doubt.
run("pylops-dtb migrate clean.sgy --velocity vp.npz --surface free --wavelet w.txt -o image.npz")
run("pylops-dtb migrate line.sgy --velocity vp.npz --surface free --wavelet w.txt -o raw.npz")

# %%
# The image is δ ln(impedance). Its slope in depth is drawn, which shows each interface as one line. From the
# raw shots, the sea floor comes again at 450 m, and the lens at 950 m.

# sphinx_gallery_thumbnail_number = 4
slopes = {}
for title, name in {"From the raw shots": "raw.npz", "After the transform": "image.npz"}.items():
    with np.load(name) as file:
        slopes[title] = np.gradient(file["image"], file["spacing"][1], axis=1)
        grid = Model(1500, np.ones(file["image"].shape), file["spacing"], origin=file["origin"])

_, axes = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
plotting.images(slopes, grid, label="Slope of ln(impedance), 1/m", clip=0.25, axes=axes)
plt.setp(axes, xlim=(950, 2000), ylim=(980, 0))
plt.show()
