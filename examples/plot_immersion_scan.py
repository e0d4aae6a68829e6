"""
A flaw under a plate's reverberation
====================================

One 5 MHz probe scans a steel plate in water. Behind the plate lies a plastic lining, with a crack in it.
Steel keeps nearly all of a pulse in, and the crack's echo is lost in the reverberations. The transform is
given the samples and their interval: no pulse, no velocity and no window.
"""

# %%
# A B-scan
# --------
# Each trace is the exact response of flat layers. The plate is bowed, so its front wall moves, and the
# instrument adds its main bang, a delay, an offset and noise.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import hilbert

from pylops_dtb import transform_capture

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
# The transform
# -------------
# The front wall's underside is a surface for all that lies behind it, and the reverberations calibrate it.
result = transform_capture(scan, dt)
print(result.report)

# %%
# Before and after
# ----------------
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
plt.show()
