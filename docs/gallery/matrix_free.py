import matplotlib.pyplot as plt
import numpy as np
import unmix
from scipy.signal import lfilter
from scipy.sparse.linalg import LinearOperator


def decay(x):
    """Each entry of x starts a pulse that falls by 5% a sample."""
    return lfilter([1], [1, -0.95], x)


T = LinearOperator((1000, 1000), matvec=decay, rmatvec=lambda y: decay(y[::-1])[::-1], dtype=float)
assert unmix.check(T)  # among other things, that rmatvec is the adjoint of matvec

rng = np.random.default_rng(0)
events = np.zeros(1000)
events[rng.choice(1000, 12, replace=False)] = rng.uniform(1, 3, 12)
y = T @ (events + 0.05 * rng.normal(size=1000)) + 0.05 * rng.normal(size=1000)

fit = unmix.solve(T, y)
print(f"{fit.support_size} events, of which {np.count_nonzero(fit.u * events)} are at the right sample")

figure, (top, bottom) = plt.subplots(2, figsize=(8, 4.2), sharex=True, layout="constrained")
top.plot(y, color="grey", linewidth=0.8)
top.set(ylabel="data")
bottom.plot(fit.v, color="grey", linewidth=0.5, label="v")
bottom.vlines(np.flatnonzero(fit.u), 0, fit.u[fit.u != 0], label="u")
bottom.plot(np.flatnonzero(events), events[events != 0], "kx", label="true events")
bottom.set(xlabel="sample", ylabel="input")
bottom.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
figure.savefig("matrix_free.png")
