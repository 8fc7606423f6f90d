import matplotlib.pyplot as plt
import unmix
from matplotlib.colors import PowerNorm
from skimage import data

image = data.hubble_deep_field()[300:500, 400:600, 1].astype(float)
found = unmix.peaks(image)
print(found)

figure, axes = plt.subplots(1, 4, figsize=(11, 2.7), layout="constrained")
parts = {"data": image, "sources": found.fit, "floor": found.floor, "residual": found.residual}
for axis, (title, part) in zip(axes, parts.items(), strict=True):
    stretch = PowerNorm(0.5) if title in ("data", "sources") else None  # to bring out faint sources
    figure.colorbar(axis.imshow(part, cmap="gray", norm=stretch), shrink=0.8)
    axis.set(title=title, xticks=[], yticks=[])
figure.savefig("deep_field.png")
