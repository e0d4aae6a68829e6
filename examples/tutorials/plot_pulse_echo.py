"""
An A-scan or a capture
======================

``transform_capture`` takes the reverberations out of ultrasonic records, in contact, in immersion or behind a
delay line. It calibrates itself on the multiples, so it needs no pulse, reference or window. Give it RF
samples, not envelopes, with the front wall unclipped. From a file, that is:

.. code-block:: sh

    pylops-dtb capture scan.mat --dt 2e-8 -o primaries.mat --picture scan.png

Image and size with ``primaries``, which keep the recorded amplitudes, the main bang and the ringing.
"""

# %%
# One probe
# ---------
# A 5 MHz probe scans a bowed steel plate in water. Behind the plate lies a plastic lining with a crack, whose
# echo is lost in the plate's reverberations. The instrument adds its main bang, a delay, an offset and noise.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import hilbert

from pylops_dtb import Born, Model, Survey, ricker, simulate, total_focus, transform_capture

mm, us, dt, nt = 1e-3, 1e-6, 10e-9, 4000
x, t = np.linspace(0, 60, 121)[:, None] * mm, dt * np.arange(nt)
f = np.fft.rfftfreq(4 * nt, dt)


def through(thickness, velocity):
    return np.exp(-4j * np.pi * f * thickness / velocity)


def interface(r, beyond):
    return (r + beyond) / (1 + r * beyond)


crack = -0.9 * np.exp(-(((x - 36 * mm) / (4 * mm)) ** 4)) * through(4.5 * mm, 2300)
plate = interface(0.94, through(6 * mm, 5900) * interface(-0.88, crack))
water = through(14 * mm + 1.5 * mm * np.sin(x / (25 * mm)), 1480)
pulse = (f / 5e6) ** 2 * np.exp(-(((f - 4.5e6) / 2e6) ** 2) - 2j * np.pi * f * 0.7 * us)
scan = np.fft.irfft(pulse * water * plate)[:, :nt]
scan = scan / abs(scan).max() + 3 * np.sin(30e6 * t) * np.exp(-t / (0.3 * us)) + 0.02
scan = np.clip(scan + 1e-3 * np.random.default_rng(0).standard_normal(scan.shape), -1.2, 1.2)

# %%
# An A-scan is shaped ``(nt,)``, and a B- or C-scan ``(..., nt)``. If the record starts after the firing, give
# ``t0``, or the multiples of the probe's face remain.
result = transform_capture(scan, dt)
print(result.report)

# %%
# The front wall, the back of the plate and the crack remain. So do the echoes that
# bounce between the crack and the plate, because they never meet the front wall.
figure, axes = plt.subplots(1, 2, figsize=(9, 4.5), sharey=True, layout="constrained")
for ax, title, record in zip(axes, ("As recorded", "Primaries"), (scan, result.primaries), strict=True):
    decibels = 20 * np.log10(abs(hilbert(record[:, 1700:] - 0.02)))
    shown = ax.pcolormesh(x[:, 0] / mm, t[1700::4] / us, decibels[:, ::4].T, vmin=-46, vmax=-12, cmap="magma")
    ax.set(title=title, xlabel="Position (mm)")
axes[0].set(ylabel="Time (µs)", ylim=(39, 17))
axes[1].annotate(
    "Crack", (31, 27.4), (14, 30), color="white", arrowprops={"color": "white", "arrowstyle": "->"}
)
figure.colorbar(shown, ax=axes, label="Amplitude (dB)")

# %%
# A full matrix capture
# ---------------------
# An array lies on two bonded layers, and the bond's multiple hides a flaw at twice its depth. The record is
# spoilt as an instrument would spoil it: by a gain, a delay, noise, and eight bits that clip the firing.
velocity, dt = 6000.0, 20e-9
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
# Give the positions of the elements, and the part's velocity within 10 %.
result = transform_capture(capture, dt, sensors, velocity)
print(result.report)

# %%
# The known answer is the capture of single scattering alone. It has no loss on the way through the bond, so
# its flaws are a little brighter. In immersion, also give ``total_focus`` the result's ``front_wall``.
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

# %%
# Calibrating on a block
# ----------------------
# Pass a plain block's result as ``like=``, or its file as ``--like``, if the record ends before its first
# multiple, or if a true echo may lie on that multiple. Probe, gain, coupling and clock must be the same.
