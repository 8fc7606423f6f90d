"""Pictures from Fourier samples and from a blur, beside SigPy and PyProximal."""

import itertools
import tempfile
from functools import partial

import numpy as np
import pylops
import pyproximal
import scipy.fft
import sigpy
import sigpy.mri
import skimage
import unmix
from limits import run
from problems import seconds_to
from report import Heading, duration, times

PICTURES = "camera", "astronaut", "coins", "chelsea", "brick", "moon"


def picture(name, n):
    x = getattr(skimage.data, name)()
    x = skimage.color.rgb2gray(x) if x.ndim == 3 else skimage.util.img_as_float(x)
    return skimage.transform.resize(x[: min(x.shape), : min(x.shape)], (n, n), anti_aliasing=True)


def psnr(x, truth):
    return -10 * np.log10(np.mean(abs(np.reshape(x, truth.shape) - truth) ** 2))


class Filtered:
    """y = response·(the transform of x) and noise. Sampling is a response of zeros and ones, and denser near zero."""

    def __init__(self, truth, share, noise, rng):
        n = len(truth)
        radius = np.hypot(*np.meshgrid(*[np.fft.fftfreq(n)] * 2))
        self.truth, self.is_blur = truth, share is None
        if self.is_blur:
            self.response = np.exp(-2 * (np.pi * 1.5 * radius) ** 2)
            self.T = unmix.operator(
                "convolution", shape=(n, n), kernel=np.fft.fftshift(np.fft.ifft2(self.response).real)
            )
            self.y = self.plain = self.T @ truth + noise * rng.normal(size=(n, n))
            self.spectrum = scipy.fft.fft2(self.y, norm="ortho")
            return
        draws = rng.exponential(size=(n, n)) * (1 + (radius / 0.05) ** 2) * (radius > 0)
        self.response = (draws <= np.quantile(draws, share)).astype(float)
        self.T = unmix.operator("fourier", shape=(n, n), samples=self.response)
        self.y = self.T @ truth + noise * rng.normal(size=(self.T.shape[0], 2)) @ [1, 1j] / np.sqrt(2)
        self.plain = self.T.adjoint(self.y)
        self.spectrum = scipy.fft.fft2(self.plain, norm="ortho")

    def cost(self, x, alpha):
        x = np.reshape(x, self.truth.shape)
        steps = [np.diff(x, axis=k, append=x.take([-1], axis=k)) for k in (0, 1)]
        return np.sum(abs(self.T @ x - self.y) ** 2) + alpha * np.sum(np.hypot(abs(steps[0]), abs(steps[1])))

    def misfit_prox(self, x, step):
        """Of half the squared misfit, exactly."""
        x = np.reshape(x, self.truth.shape)
        if self.is_blur:
            gain, data = (each[:, : len(x) // 2 + 1] for each in (self.response, self.spectrum))
            spectrum = scipy.fft.rfft2(x, norm="ortho", workers=-1)
            return scipy.fft.irfft2((spectrum + step * gain * data) / (1 + step * gain**2), norm="ortho", workers=-1)
        spectrum = scipy.fft.fft2(x, norm="ortho", workers=-1) + step * self.spectrum
        return scipy.fft.ifft2(spectrum / (1 + step * self.response), norm="ortho", workers=-1)


class Misfit(pyproximal.ProxOperator):
    def __init__(self, problem):
        super().__init__()
        self.problem = problem

    def __call__(self, x):
        return 0.0  # only its log would ask

    def prox(self, x, tau):
        return self.problem.misfit_prox(x, tau).ravel()


def tv_by_pyproximal(problem, alpha, iterations, step, callback=None):
    """Chambolle and Pock's method, with the exact step on the data term."""
    gradient = pylops.Gradient(problem.truth.shape, kind="forward", dtype=problem.plain.dtype)
    terms = Misfit(problem), pyproximal.L21(2, alpha / 2), gradient, problem.plain.ravel(), step, 1 / (8 * step)
    return pyproximal.optimization.primaldual.PrimalDual(*terms, niter=iterations, callback=callback)


def tv_by_sigpy(problem, alpha, iterations, step, callback):
    """The same method, and the same J, where TotalVariationRecon wraps round and is not isotropic."""
    shape = problem.truth.shape
    gradient = pylops.Gradient(shape, kind="forward", dtype=problem.plain.dtype)
    x, dual = problem.plain.copy(), np.zeros((2, *shape), problem.plain.dtype)
    method = sigpy.alg.PrimalDualHybridGradient(
        lambda _, p: p / np.maximum(1, np.linalg.norm(p, axis=0) * (2 / alpha)),
        lambda tau, x: problem.misfit_prox(x, tau),
        lambda x: gradient @ x,
        lambda p: gradient.H @ p,
        *(x, dual, step, 1 / (8 * step)),
        max_iter=iterations,
    )
    while not method.done():
        method.update()
        callback(x)


def by_sigpy(recon, problem, alpha, iterations):
    shifted = np.fft.fftshift(scipy.fft.fft2(np.fft.ifftshift(problem.plain), norm="ortho") * problem.response)
    options = {"weights": np.fft.fftshift(problem.response), "max_iter": iterations, "show_pbar": False}
    return recon(shifted[None], np.ones((1, *shifted.shape), complex), alpha / 2, **options).run()


def wavelets_by_pyproximal(problem, alpha):
    shape = problem.truth.shape
    blur = pylops.FunctionOperator(*[lambda x: (problem.T @ x).ravel()] * 2, problem.y.size)
    analysis = pylops.signalprocessing.DWT2D(shape, wavelet="db4", level=4)
    analysis.forceflat = True
    start = np.ravel(analysis @ problem.y)
    terms = pyproximal.L2(blur @ analysis.H, problem.y.ravel()), pyproximal.L1(alpha / 2), start
    return analysis.H @ pyproximal.optimization.primal.ProximalGradient(*terms, tau=1, niter=150, acceleration="fista")


def tuned(solve, truth, alpha):
    """The best PSNR on a grid of weights √2 apart, walked from a guess until it falls on both sides."""
    scores = {}
    for side in (1, -1):
        for k in itertools.count(0 if side == 1 else -1, side):
            scores[k] = psnr(solve(alpha * 2 ** (k / 2)), truth)
            if k != 0 and scores[k] < scores[k - side] + 0.01:
                break
    return max(scores.values())


def peers_for(problem, penalty):
    if penalty == "tv":
        solvers = [lambda alpha: tv_by_pyproximal(problem, alpha, 200, 0.015 / alpha)]
        by_recon = [lambda alpha: by_sigpy(sigpy.mri.app.TotalVariationRecon, problem, alpha, 300)]
        return solvers + ([] if problem.is_blur else by_recon)
    if problem.is_blur:
        return [lambda alpha: wavelets_by_pyproximal(problem, alpha)]
    return [lambda alpha: by_sigpy(sigpy.mri.app.L1WaveletRecon, problem, alpha, 100)]


def pictures():
    """PSNR with nothing given, less that of the better peer with its weight tuned on the truth."""
    yield Heading(
        "Penalty, data", "Over the tuned peer: mean", "Worst", "Over zero-filling or the blurred input: mean", "Worst"
    )
    for penalty, shares in itertools.product(("wavelet", "tv"), ([0.15, 0.25, 0.4], [None])):
        rng, leads, gains = np.random.default_rng(7), [], []
        for name, share, noise in itertools.product(PICTURES, shares, (0.01, 0.04)):
            problem = Filtered(picture(name, 128), share, noise, rng)
            fit = unmix.solve(problem.T, problem.y, tol=1e-4, **{"u_penalty" if penalty == "tv" else "basis": penalty})
            ours = psnr(fit.u + fit.v if penalty == "tv" else fit.u_signal + fit.v_signal, problem.truth)
            guess = noise * (1 if penalty == "wavelet" else 0.4) * (0.5 if problem.is_blur else 1)
            leads.append(ours - max(tuned(solve, problem.truth, guess) for solve in peers_for(problem, penalty)))
            gains.append(ours - psnr(problem.plain, problem.truth))
        cells = (f"{value:+.2f} dB" for values in (leads, gains) for value in (np.mean(values), min(values)))
        yield f"`{penalty}`, {'blur' if shares == [None] else 'Fourier'}", *cells


def total_variation():
    """To a J within 1e-4 of the least. Each peer has the exact step on the data term, and its best step of four."""
    yield Heading(
        "Data",
        "unmix",
        "With a proof of 1e-4",
        "The peer at its best step of four",
        "The peer with equal primal and dual steps",
    )
    for share, alpha in ((0.25, 0.006), (None, 0.001)):
        problem = Filtered(picture("camera", 512), share, 0.01, np.random.default_rng(0))
        model = {"u_penalty": "tv", "v_penalty": "none", "alpha": alpha}
        goal = problem.cost(unmix.solve(problem.T, problem.y, **model).u, alpha) * (1 + 1e-4)
        for count in itertools.count(1):
            steps = []
            if (
                problem.cost(unmix.solve(problem.T, problem.y, **model, max_iter=count, callback=steps.append).u, alpha)
                <= goal
            ):
                break
        ours = steps[-1].seconds
        proved = unmix.solve(problem.T, problem.y, **model, tol=1e-4).seconds
        best, plain = {}, np.inf
        for peer in (tv_by_pyproximal, tv_by_sigpy):
            for step in [0.016 / alpha, 0.008 / alpha, 0.032 / alpha, 0.064 / alpha, 8**-0.5]:
                patience = min(60, plain if step == 8**-0.5 else best.get(peer.__name__, np.inf))
                solve = lambda watch: peer(problem, alpha, 10**6, step, watch)  # noqa: B023, E731
                seconds = seconds_to(goal, partial(problem.cost, alpha=alpha), solve, patience, 5)
                best[peer.__name__] = min(best.get(peer.__name__, np.inf), seconds)
            plain = min(plain, seconds)
        peer = min(best, key=best.get)
        name = "Blur, real" if problem.is_blur else "A quarter of the frequencies, complex"
        yield (
            name,
            duration(ours),
            duration(proved),
            *(
                f"{duration(each)}, {times(each / ours)}" if each < np.inf else "Over 60 s"
                for each in (best[peer], plain)
            ),
        )
    with tempfile.TemporaryDirectory() as folder:
        peaks = {}
        for n in (16, 320, 1024):
            problem = Filtered(picture("camera", n), 0.25, 0.01, np.random.default_rng(0))
            np.savez(f"{folder}/data.npz", mask=problem.response, y=problem.y)
            options = "--u-penalty", "tv", "--v-penalty", "none", "--alpha", 0.006, "--tol", 1e-3, "--quiet"
            peaks[n] = run(folder, "solve", f"fourier:shape={n}x{n},samples=data.npz:mask", "data.npz:y", *options)[2][
                0
            ]
        vectors = [f"{(peaks[n] - peaks[16]) / (16 * n * n):.0f}" for n in (320, 1024)]
        yield f"A complex solve with `tv` holds {' vectors at 320×320, and '.join(vectors)} at 1024×1024."
