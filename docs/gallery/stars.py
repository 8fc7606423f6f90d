import matplotlib.pyplot as plt
import numpy as np
import unmix

rng = np.random.default_rng(0)
rows, columns = np.mgrid[:160, :160]
nebula = 40 * np.exp(-((rows - 60) ** 2 / 3000 + (columns - 100 + 0.5 * (rows - 60)) ** 2 / 1500))
places, heights = rng.uniform(5, 155, (40, 2)), rng.uniform(6, 40, 40)
stars = sum(
    h * np.exp(-((rows - r) ** 2 + (columns - c) ** 2) / 4.5) for (r, c), h in zip(places, heights, strict=True)
)
image = 100 + nebula + stars + rng.normal(size=rows.shape)

found = unmix.peaks(image)
distances = np.linalg.norm(places[:, None] - found.positions, axis=2).min(axis=1)
print(f"{len(found.heights)} sources; {np.sum(distances < 1)} of the 40 stars have one within a pixel")

figure, axes = plt.subplots(1, 3, figsize=(9, 2.7), layout="constrained")
for axis, (title, part) in zip(axes, {"data": image, "floor": found.floor, "stars": found.fit}.items(), strict=True):
    figure.colorbar(axis.imshow(part, cmap="gray"))
    axis.set(title=title, xticks=[], yticks=[])
axes[2].plot(found.positions[:, 1], found.positions[:, 0], "o", color="orange", fillstyle="none")
figure.savefig("stars.png")
