import matplotlib.pyplot as plt
import numpy as np
import unmix
from skimage import data, transform

rng, n = np.random.default_rng(0), 64
picture = transform.resize(data.shepp_logan_phantom(), (n, n))
angles = np.arange(0, 180, 7.5)
sinogram = transform.radon(picture, angles).T + 0.1 * rng.normal(size=(24, n))
bad = rng.choice(sinogram.size, 25, replace=False)
sinogram.flat[bad] += rng.uniform(5, 10, 25)

T = unmix.operator("radon", shape=(n, n), angles=angles)
fit = unmix.solve(T, sinogram, u_penalty="tv", nonnegative=True, v_operator="identity", v_penalty="lp:p=1", tol=1e-4)
panels = {"truth": picture, "back-projection": transform.iradon(sinogram.T, angles), "unmix": fit.u}
errors = [np.sqrt(np.mean((each - picture) ** 2)) for each in panels.values()]
found = np.flatnonzero(fit.v > 2)
print(f"the error falls from {errors[1]:.3f} to {errors[2]:.3f}, and v marks {found.size} bad bins")

figure, axes = plt.subplots(1, 3, figsize=(8, 3.1), layout="constrained")
for axis, (title, panel) in zip(axes, panels.items(), strict=True):
    axis.imshow(panel, cmap="gray", vmin=0, vmax=0.6)
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig("tomography.png")
