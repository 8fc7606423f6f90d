import matplotlib.pyplot as plt
import numpy as np
import unmix

rng = np.random.default_rng(0)
time = np.arange(512) + 0.5
tone = np.cos(np.pi * 14 * time / 512) + 0.7 * np.cos(np.pi * 45 * time / 512)
clicks = np.zeros(512)
clicks[[40, 150, 151, 300, 420]] = 1.2, -1, 0.8, 1.5, -0.9
y = tone + clicks + 0.05 * rng.normal(size=512)

fit = unmix.solve("identity", y, p=1, v_basis="dct", v_penalty="lp:p=1")
print("clicks at", np.flatnonzero(fit.u), "and frequencies", np.flatnonzero(fit.v))

figure, axes = plt.subplots(3, figsize=(8, 4.5), sharex=True, layout="constrained")
for axis, (label, part) in zip(axes, {"data": y, "clicks, u": fit.u, "tone, Bv": fit.v_fit}.items(), strict=True):
    axis.plot(part, linewidth=0.9)
    axis.set(ylabel=label)
axes[2].set(xlabel="sample")
figure.savefig("spikes_sinusoids.png")
