import matplotlib.pyplot as plt
import numpy as np
import unmix

unmix.load_plugin("./capped.so")

rng = np.random.default_rng(0)
caps = np.where(np.arange(100) < 30, 2.0, 0.1)  # only the first 30 entries can be large
u = np.zeros(100)
u[rng.choice(30, 10, replace=False)] = rng.uniform(1, 2, 10) * rng.choice([-1, 1], 10)
T = rng.normal(size=(25, 100))
y = T @ (u + 0.01 * rng.normal(size=100))

capped = unmix.solve(T, y, u_penalty=unmix.penalty("capped", caps=caps), alpha=0.05, beta=1)
plain = unmix.solve(T, y, p=1, alpha=0.05, beta=1)
errors = [np.linalg.norm(fit.u - u) for fit in (plain, capped)]
print(f"{capped.certificate.verdict}; the caps take the error from {errors[0]:.2f} to {errors[1]:.2f}")

figure, axes = plt.subplots(2, figsize=(8, 4.2), sharex=True, sharey=True, layout="constrained")
for axis, label, fit in zip(axes, ("p = 1", "with caps"), (plain, capped), strict=True):
    axis.vlines(range(100), 0, fit.u, label="found")
    axis.plot(np.flatnonzero(u), u[u != 0], "kx", label="true")
    axis.set(ylabel=f"u, {label}")
axes[1].fill_between(range(100), -caps, caps, color="grey", alpha=0.2, step="mid", label="allowed")
axes[1].set(xlabel="entry")
axes[1].legend()
figure.savefig("custom_penalty.png")
