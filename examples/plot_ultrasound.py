"""
Ultrasound
==========

A 5 MHz array lies on a part made of two bonded layers. The echo of the bond bounces between the bond and the
probe, and its multiple hides a flaw at twice the bond's depth. The transform is given the capture, the pitch
and the speed of sound: no reference, no pulse and no gain.
"""

# %%
# A full matrix capture
# ---------------------
# The simulation is acoustic. Its record is then spoilt as an instrument would spoil it: by a gain, a delay,
# noise, and a recorder of eight bits that clips the firing.
import matplotlib.pyplot as plt
import numpy as np

from pylops_dtb import Born, Model, Survey, ricker, simulate, total_focus, transform_capture

mm, velocity, dt = 1e-3, 6000.0, 20e-9
x, z = np.meshgrid(np.arange(-11, 11.01, 0.1) * mm, np.arange(0, 27.01, 0.1) * mm, indexing="ij")
bond = -0.6 * (1 + np.tanh((z - 10 * mm) / (0.05 * mm)))
flaws = sum(
    -0.9 * np.exp(-(((x - across * mm) / (0.7 * mm)) ** 2) - ((z - down * mm) / (0.15 * mm)) ** 2)
    for across, down in [(-3, 15), (2, 20)]
)
part = Model(velocity, 16e6 * np.exp(bond + flaws), 0.1 * mm, origin=(-11 * mm, 0))
sensors = np.stack([0.6 * mm * (np.arange(24) - 11.5), np.zeros(24)])
survey = Survey(sensors, dt, 460, ricker(5e6, dt, delay=0.45e-6), surface="rigid")

pressure = simulate(part, survey)
gain = 100 / abs(pressure[..., 160:]).max()
noise = 0.5 * np.random.default_rng(0).standard_normal(pressure.shape)
capture = np.clip(np.round(gain * pressure + noise), -128, 127).astype(np.int8)

# %%
# The transform
# -------------
result = transform_capture(capture, dt, sensors, velocity)
print(result.report)

# %%
# Images before and after
# -----------------------
# The known answer is the capture of single scattering alone. It has no loss on the way through the bond, so
# its flaws are a little brighter. A trace of the multiple remains, because the flaw that lies on it sways the
# fit of the probe's response.
uniform = Model(velocity, np.full(part.shape, 16e6), 0.1 * mm, origin=(-11 * mm, 0))
truth = gain * (Born(uniform, survey) @ (bond + flaws))

xs, zs = np.arange(-7, 7.01, 0.1) * mm, np.arange(5, 25.01, 0.1) * mm
images = {
    title: abs(total_focus(record, dt, sensors, velocity, xs, zs, t0=-result.delay))
    for title, record in {
        "As recorded": capture,
        "Primaries": result.primaries,
        "True Born data": truth,
    }.items()
}
figure, axes = plt.subplots(1, 3, figsize=(9, 4.2), sharey=True, layout="constrained")
for ax, (title, image) in zip(axes, images.items(), strict=True):
    decibels = 20 * np.log10(image / images["As recorded"].max())
    shown = ax.pcolormesh(xs / mm, zs / mm, decibels.T, vmin=-30, vmax=0, cmap="magma")
    ax.set(title=title, xlabel="Position (mm)", aspect="equal")
axes[0].set(ylabel="Depth (mm)", ylim=(25, 5))
figure.colorbar(shown, ax=axes, label="Amplitude (dB)")
plt.show()
