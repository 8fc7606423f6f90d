import matplotlib.pyplot as plt
import numpy as np
import unmix
from skimage import data, transform

rng = np.random.default_rng(0)
light = 1 + 0.2 * np.sin(np.arange(40) / 5)
background = transform.resize(data.camera(), (40, 40))[..., None] * light
video = background + 0.01 * rng.normal(size=background.shape)
for frame in range(34):
    video[22:30, frame : frame + 5, frame] = 1.2  # something bright goes by

fit = unmix.solve("identity", video, v_penalty="nuclear", tol=1e-4)
errors = [np.sqrt(np.mean((each - background) ** 2)) for each in (video, fit.v)]
print(f"the error in the background falls from {errors[0]:.3f} to {errors[1]:.3f}")

figure, axes = plt.subplots(1, 3, figsize=(8, 3.1), layout="constrained")
for axis, (title, panel) in zip(axes, {"a frame": video, "v": fit.v, "u": fit.u}.items(), strict=True):
    axis.imshow(panel[..., 12], cmap="gray", vmin=0, vmax=1.2)
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig("video.png")
