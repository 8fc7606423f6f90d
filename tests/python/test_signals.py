"""Automatic weights for pictures and for penalties on shape, beside weights tuned on the truth."""

import numpy as np
import pandas as pd
import pytest
import scipy.ndimage
import unmix

N = 64


def error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


@pytest.fixture
def cartoon(rng):
    return 0.2 + 0.3 * np.digitize(scipy.ndimage.gaussian_filter(rng.normal(size=(N, N)), 4), [-0.03, 0.04])


@pytest.fixture
def picture(rng, cartoon):
    return cartoon + scipy.ndimage.gaussian_filter(rng.normal(size=(N, N)), 3)


def sampled(rng, truth, noise):
    radius = np.hypot(*np.meshgrid(*[np.fft.fftfreq(N)] * 2))
    draws = rng.exponential(size=(N, N)) * (1 + (radius / 0.06) ** 2) * (radius > 0)
    T = unmix.operator("fourier", shape=(N, N), samples=(draws < np.quantile(draws, 0.3)).astype(float))
    y = T @ truth + noise * rng.normal(size=(T.shape[0], 2)) @ [1, 1j]
    return T, y, T.adjoint(y)


def blurred(rng, truth, noise):
    T = unmix.operator("convolution", shape=(N, N), kernel=np.outer(*[np.hanning(7)] * 2) / 9)
    y = T @ truth + noise * rng.normal(size=(N, N))
    return T, y, y


def signal(fit):
    return fit.u + fit.v if fit.u_signal is None else fit.u_signal + fit.v_signal


@pytest.mark.parametrize("model", [{"basis": "wavelet"}, {"u_penalty": "tv"}], ids=["wavelet", "tv"])
@pytest.mark.parametrize("measure", [sampled, blurred])
@pytest.mark.parametrize("noise", [0.01, 0.04])
def test_a_picture_is_near_the_best_that_tuning_gives(rng, picture, model, measure, noise):
    T, y, plain = measure(rng, picture, noise)
    found = error(signal(unmix.solve(T, y, tol=1e-3, **model)), picture)
    tuned = (unmix.solve(T, y, p=1, alpha=noise * 2.0**k, beta=1e6, tol=1e-3, **model) for k in range(-4, 3))
    assert found < error(plain, picture)
    assert found < 10 ** (0.5 / 20) * min(error(signal(fit), picture) for fit in tuned)


def test_a_picture_that_is_sparse_in_its_basis_keeps_the_evidence(rng):
    u = np.zeros((N, N))
    u.flat[rng.choice(N * N, 30, replace=False)] = rng.choice([-1, 1], 30) * rng.uniform(1, 2, 30)
    T = unmix.operator("fourier", shape=(N, N), samples=rng.choice(N * N, 1500, replace=False))
    fit = unmix.solve(
        T, T @ (unmix.operator("wavelet", shape=(N, N)) @ u) + 0.01 * rng.normal(size=1500), basis="wavelet"
    )
    assert (fit.selection.rule, fit.selection.p) == ("evidence", None)
    assert np.array_equal(fit.u != 0, u != 0)


def test_cartoon_and_texture_come_apart(rng, cartoon):
    texture = 0.1 * np.outer(*(np.cos(np.pi * k * (np.arange(N) + 0.5) / N) for k in (20, 31)))
    fit = unmix.solve("identity", cartoon + texture + 0.01 * rng.normal(size=(N, N)), u_basis="dct", v_penalty="tv")
    assert fit.certificate.verdict == "global_minimum"
    assert error(fit.u_signal, texture) < 0.15
    assert error(fit.v, cartoon) < 0.03


class Roughness:
    """As a user would write it, with no capability."""

    separable = symmetric = False

    def __init__(self, size):
        self.D = np.diff(np.eye(size), 2, axis=0)
        self.values, self.vectors = np.linalg.eigh(self.D.T @ self.D)
        self.values[:2] = 0

    def value(self, x):
        return float(np.sum((self.D @ x) ** 2))

    def threshold(self, x, weight):
        return self.vectors @ (self.vectors.T @ x / (1 + weight * self.values))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("penalty", ["smooth", Roughness(200), "tv"], ids=["smooth", "own", "tv"])
@pytest.mark.parametrize("rows", [None, 80])
def test_spikes_come_off_a_floor(rng, penalty, rows):
    floor, spikes = np.sin(np.linspace(0, 7, 200)), np.zeros(200)
    floor = np.round(floor) if penalty == "tv" else floor
    spikes[[9, 50, 77, 140, 181]] = 2, -1.5, 3, 2, 1.5
    T = np.eye(200) if rows is None else rng.normal(size=(rows, 200)) / 9
    fit = unmix.solve(T, T @ (spikes + floor) + 0.02 * rng.normal(size=len(T)), v_penalty=penalty)
    assert max(error(fit.u, spikes), error(fit.v, floor)) < 0.06
    assert penalty == "tv" or np.array_equal(fit.u != 0, spikes != 0)
    assert penalty != "smooth" or fit.certificate.verdict == "local_minimum"


def test_groups_and_columns_of_frames_go_by_name():
    T = pd.DataFrame(np.eye(3), index=list("xyz"), columns=list("abc"))
    Y = pd.DataFrame({"first": [4, 0.5, 3], "second": [0, 5, 0]}, index=list("zyx"))
    model = {"p": 1, "alpha": 2, "v_penalty": "none", "tol": 1e-12}
    fit = unmix.solve(T, Y, groups=pd.Series({"c": "one", "a": "one", "b": "two"}), **model)
    assert fit.u == pytest.approx(np.array([[2.4, 0], [0, 4], [3.2, 0]]))
    assert [column.support_names for column in fit.columns] == [["a", "c"], ["b"]]
    assert fit.columns[1].u == pytest.approx([0, 4, 0])
    free = unmix.solve(T, Y, groups=["two", "one", "two"], u_weights=pd.Series({"two": 0, "one": 1}), **model)
    assert free.u[:, 0] == pytest.approx([3, 0, 4])
    joint = unmix.solve(T, Y, joint=True, **model)
    assert joint.u[[0, 2]] == pytest.approx(np.array([[2, 0], [3, 0]]))
    assert unmix.verify(T, Y, joint.u, joint=True, **model).certificate.verdict == "global_minimum"
