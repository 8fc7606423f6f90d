import sys
from pathlib import Path

import cvxpy
import numpy as np
import pytest
import scipy.optimize
import unmix

sys.path.insert(0, str(Path(__file__).parent.parent / "benchmarks"))
import verdicts


def test_no_false_minimum_on_a_slice_of_the_benchmark():
    counts, wrong = verdicts.tally(range(1500))
    assert wrong == []
    assert min(counts["solved", verdict, False] for verdict in verdicts.MINIMA) > 600
    # The reference can tell: it refutes what is known to be no minimum.
    assert counts["balanced", "saddle", True] > 20 * counts["balanced", "saddle", False]
    assert counts["perturbed", "not_stationary", True] > 1500


class Variation:
    """The sum of |differences| of some order. Its conjugate tests the null space to within `slack`."""

    separable, convex, symmetric = False, True, False

    def __init__(self, size, order, slack):
        self.D, self.slack = np.diff(np.eye(size), order, axis=0), slack

    def value(self, x):
        return abs(self.D @ x).sum()

    def threshold(self, x, weight):
        size = abs(x).max() or 1
        bound = weight / 2 / size
        dual = scipy.optimize.lsq_linear(self.D.T, x / size, (-bound, bound), method="bvls", tol=1e-15).x
        return x - size * (self.D.T @ dual)

    def conjugate(self, z):
        dual = np.linalg.lstsq(self.D.T, z)[0]
        return 0 if abs(self.D.T @ dual - z).max() <= self.slack and abs(dual).max() <= 1 else np.inf


class Smooth(Variation):
    def value(self, x):
        return np.sum((self.D @ x) ** 2)

    def threshold(self, x, weight):
        values, vectors = np.linalg.eigh(self.D.T @ self.D)
        return vectors @ (vectors.T @ x / (1 + weight * np.where(values > 1e-12, values, 0)))

    def conjugate(self, z):
        dual = np.linalg.lstsq(self.D.T, z)[0]
        return dual @ dual / 4 if abs(self.D.T @ dual - z).max() <= self.slack else np.inf


@pytest.mark.parametrize("slack", [0, 1e-9])
@pytest.mark.parametrize(("kind", "order"), [(Variation, 1), (Variation, 2), (Smooth, 2)])
@pytest.mark.parametrize("part", ["u", "v", "alone"])
def test_a_penalty_with_a_null_space_gets_its_verdict(rng, part, kind, order, slack):
    T = rng.normal(size=(30, 16)) / 5
    y = T @ np.repeat([4, 6, 3, 5], 4) + 0.1 * rng.normal(size=30)
    mine, u, v = kind(16, order, slack), cvxpy.Variable(16), cvxpy.Variable(16)
    rough = (cvxpy.norm1 if kind is Variation else cvxpy.sum_squares)(mine.D @ (v if part == "v" else u))
    model, penalties = {
        "u": ({"u_penalty": mine, "beta": 2}, 0.3 * rough + 2 * cvxpy.sum_squares(v)),
        "v": ({"v_penalty": mine, "beta": 0.5, "p": 1}, 0.3 * cvxpy.norm1(u) + 0.5 * rough),
        "alone": ({"u_penalty": mine, "v_penalty": "none"}, 0.3 * rough),
    }[part]
    J = cvxpy.sum_squares(T @ (u + v) - y) + penalties
    least = cvxpy.Problem(cvxpy.Minimize(J), [v == 0] * (part == "alone")).solve(cvxpy.CLARABEL)
    fit = unmix.solve(T, y, alpha=0.3, **model)
    assert (fit.status, fit.certificate.verdict) == ("converged", "global_minimum")
    assert fit.objective == pytest.approx(least, rel=1e-6)
    for shift, verdict in [(0, "global_minimum"), (0.003, "not_stationary")]:
        point = u.value + shift * (part != "v"), (v.value + shift * (part == "v")) * (part != "alone")
        assert unmix.verify(T, y, *point, alpha=0.3, **model).certificate.verdict == verdict


@pytest.mark.parametrize("has_factor", [False, True])
def test_a_whole_vector_conjugate_gives_the_gap(case, has_factor):
    class Whole:
        separable, convex = False, True

        def value(self, x):
            return abs(x).sum()

        def threshold(self, x, weight):
            return x - np.clip(x, -weight / 2, weight / 2)

        def conjugate(self, z):
            return 0 if abs(z).max() <= 1 else np.inf

    if has_factor:
        Whole.conjugate_factor = lambda self, z: 1 / max(abs(z).max(), 1)
    fit = unmix.solve(*case, u_penalty=Whole(), alpha=0.02, beta=0.02)
    assert fit.certificate.verdict == "global_minimum"
    assert 0 <= fit.objective - 0.12266177402801201 * (1 - 1e-9) <= fit.certificate.duality_gap + 1e-9
