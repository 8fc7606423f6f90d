import matplotlib.pyplot as plt
import numpy as np
import unmix
from skimage import data, transform

rng, n = np.random.default_rng(0), 64
picture = transform.resize(data.shepp_logan_phantom(), (n, n))
place = np.linspace(-1, 1, n) + 1j * np.linspace(-1, 1, n)[:, None]
maps = 0.6 / (place - 1.6 * np.exp(2j * np.pi * np.arange(4) / 4)[:, None, None])  # four coils round the head
angles, radii = np.pi * np.arange(16) / 16, np.arange(-n / 2, n / 2)
points = np.stack([np.outer(np.cos(angles), radii), np.outer(np.sin(angles), radii)], axis=-1)

F = unmix.operator("nufft", shape=(n, n), points=points)
T = unmix.each(4, F) @ unmix.operator("multiply", values=maps, shape=(n, n))
y = T @ picture + 0.005 * rng.normal(size=(4, 16, n, 2)) @ [1, 1j]

fit = unmix.solve(T, y, u_penalty="tv", tol=1e-4)
gridded = T.adjoint(y * np.maximum(abs(radii), 0.25) * np.pi / 16) / np.sum(abs(maps) ** 2, axis=0)
panels = {"truth": picture, "gridding": abs(gridded), "unmix": abs(fit.u + fit.v)}
errors = [np.sqrt(np.mean((each - picture) ** 2)) for each in panels.values()]
print(f"from 16 spokes, the error falls from {errors[1]:.3f} to {errors[2]:.3f}")

figure, axes = plt.subplots(1, 3, figsize=(8, 3.1), layout="constrained")
for axis, (title, panel) in zip(axes, panels.items(), strict=True):
    axis.imshow(panel, cmap="gray", vmin=0, vmax=0.6)
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig("coils.png")
