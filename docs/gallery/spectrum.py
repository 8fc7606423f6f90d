import matplotlib.pyplot as plt
import numpy as np
import unmix

rng = np.random.default_rng(1)
x = np.linspace(400, 1800, 1400)
places, heights = np.array([620, 795, 1001, 1032, 1450, 1602]), np.array([18, 9, 60, 25, 12, 30])
floor = 120 * np.exp(-(((x - 900) / 600) ** 2))
y = floor + (heights / (1 + ((x[:, None] - places) / 4) ** 2)).sum(axis=1) + rng.normal(size=x.size)

found = unmix.peaks(y, x=x)
for place, error, height in zip(found.x_positions, found.x_errors, found.heights, strict=True):
    print(f"a peak at {place:.1f} ± {error:.1f}, of height {height:.0f}")

figure, (top, bottom) = plt.subplots(2, figsize=(8, 4.5), sharex=True, layout="constrained")
top.plot(x, y, color="grey", linewidth=0.7, label="data")
top.plot(x, found.floor, label="the floor that was found")
top.legend()
bottom.plot(x, found.fit, label="the peaks that were found")
bottom.plot(places, heights, "x", label="the true peaks")
bottom.legend()
figure.supxlabel("Raman shift (1/cm)", fontsize="medium")
figure.supylabel("intensity", fontsize="medium")
figure.savefig("spectrum.png")
