import matplotlib.pyplot as plt
import numpy as np
import unmix
from skimage import data, transform

rng = np.random.default_rng(0)
picture = transform.resize(data.camera(), (128, 128))
radius = np.hypot(*np.meshgrid(np.fft.fftfreq(128), np.fft.fftfreq(128)))
mask = rng.random((128, 128)) < 0.08 / (radius + 0.01) ** 0.85  # low frequencies are measured more often
T = unmix.operator("fourier", shape=(128, 128), samples=np.flatnonzero(mask), domain="real")
y = T @ picture + 0.005 * rng.normal(size=mask.sum())

fit = unmix.solve(T, y, u_penalty="tv", tol=1e-4)
recovered, zero_filled = fit.u + fit.v, T.adjoint(y).reshape(128, 128)
errors = [np.sqrt(np.mean((each - picture) ** 2)) for each in (zero_filled, recovered)]
print(f"from {mask.mean():.0%} of the frequencies, the error falls from {errors[0]:.3f} to {errors[1]:.3f}")

figure, axes = plt.subplots(1, 4, figsize=(10, 2.8), layout="constrained")
panels = {"truth": picture, "frequencies measured": np.fft.fftshift(mask), "gaps set to zero": zero_filled}
for axis, (title, panel) in zip(axes, (panels | {"unmix": recovered}).items(), strict=True):
    axis.imshow(panel, cmap="gray", vmin=min(panel.min(), 0), vmax=max(panel.max(), 1))
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig("compressed_sensing.png")
