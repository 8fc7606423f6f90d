import matplotlib.pyplot as plt
import numpy as np
import unmix
from skimage import data, transform

scene = transform.resize(data.camera(), (128, 128))
rows, columns = np.mgrid[:128, :128] + 0.5
stripes = 0.15 * np.cos(np.pi * 40 * rows / 128) + 0.15 * np.cos(np.pi * 56 * columns / 128)
picture = scene + stripes

fit = unmix.solve("identity", picture, u_basis="dct", v_penalty="tv", tol=1e-3)
texture, cartoon = fit.u_signal, fit.v
likeness = np.corrcoef(texture.ravel(), stripes.ravel())[0, 1]
print(f"the texture has a correlation of {likeness:.2f} with the true stripes")

figure, axes = plt.subplots(1, 3, figsize=(9, 2.7), layout="constrained")
for axis, (title, part) in zip(axes, {"data": picture, "cartoon": cartoon, "texture": texture}.items(), strict=True):
    figure.colorbar(axis.imshow(part, cmap="gray"))
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig("cartoon_texture.png")
