"""Verdicts on small random problems, judged by plain NumPy that shares no code with unmix.

Each problem is worked back from a point at which the forces balance. If it is convex, that point is a global minimum,
so any other is judged by its J. If not, a local minimum is refuted by a ray along which J keeps falling.
"""

import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
import unmix
from report import Heading

TOL = 1e-6
ROUNDING = np.finfo(float).eps
MINIMA = "global_minimum", "local_minimum"


@dataclass
class Problem:
    T: np.ndarray
    y: np.ndarray
    u: np.ndarray  # with v, the point at which the forces balance
    v: np.ndarray
    p: float
    q: float | None  # None for one penalty
    alpha: float
    beta: float
    epsilon: float
    u_weights: np.ndarray
    data_weights: np.ndarray
    nonnegative: bool

    def keywords(self):
        on_v = {"v_penalty": "none"} if self.q is None else {"q": self.q, "beta": self.beta, "epsilon": self.epsilon}
        weights = {name: getattr(self, name) for name in ("u_weights", "data_weights")}
        weights = {name: values for name, values in weights.items() if (values != 1).any()}
        return {"p": self.p, "alpha": self.alpha, "nonnegative": self.nonnegative, "threads": 1, **on_v, **weights}

    def objective(self, u, v):
        """In extended precision, for one point or for a row of points."""
        wide = np.clongdouble if np.iscomplexobj(self.T) else np.longdouble
        u, v = np.asarray(u, wide), np.asarray(v, wide)
        size_u, size_v = abs(u), abs(v)
        J = abs((u + v) @ self.T.T.astype(wide) - self.y) ** 2 @ self.data_weights
        J = J + self.alpha * (size_u > 0 if self.p == 0 else size_u.astype(float) ** self.p) @ self.u_weights
        if self.q is not None:
            on_v = size_v.max(-1) if self.q == np.inf else (size_v.astype(float) ** self.q).sum(-1)
            J = J + self.beta * on_v + self.epsilon * (size_v**2).sum(-1)
        return np.where(self.nonnegative & (u.real < 0).any(-1), np.inf, J)

    def floor(self):
        """A verdict holds up to the rounding of |y|^2."""
        return 256 * ROUNDING * (abs(self.y) ** 2 @ self.data_weights)


def normal(rng, shape, is_complex):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


def phase(x):
    return x / np.where(x == 0, 1, abs(x))


def balancing_v(rng, z, q, size):
    """v, beta and epsilon, such that v is about `size` and its penalty balances the force z."""
    force = abs(z)
    if q is None or not force.any():
        return 0 * z, 1.0, 0.0
    epsilon = force.max() / size * rng.choice([0, 0, rng.uniform(0.01, 0.9)])
    if q == np.inf:
        level = np.minimum(size, force / epsilon) if epsilon > 0 else np.where(force > 0, size, 0)
        return phase(z) * level, 2 * np.maximum(force - epsilon * size, 0).sum(), epsilon
    beta = 2 * force.max() / (q * size ** (q - 1))
    low, high = np.zeros(z.size), np.full(z.size, size)
    for _ in range(110):
        middle = (low + high) / 2
        is_short = beta * q / 2 * middle ** (q - 1) + epsilon * middle < force
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return phase(z) * low, beta, epsilon


def random_problem(seed):
    rng = np.random.default_rng(seed)
    rows, columns, is_complex = rng.integers(1, 7), rng.integers(1, 7), rng.random() < 0.3
    p = rng.choice([0, 0.3, 0.5, 2 / 3, rng.uniform(0.05, 0.95), 1, 1, 1, 1.5, rng.uniform(1.1, 1.9)])
    q = [None, 2, 2, 2, 3, 4, 10, np.inf][rng.integers(8)]
    nonnegative = not is_complex and rng.random() < 0.25
    spread = rng.choice([0, 0, 1, 2.5, 5 if q in (None, 2, 4) else 0])  # of the columns' lengths, in decades each way
    T = normal(rng, (rows, columns), is_complex) * 10 ** rng.uniform(-spread, spread, columns)
    data_weights = np.ones(rows) if rng.random() < 0.7 else rng.uniform(0.1, 10, rows) * (rng.random(rows) < 0.8)
    data_weights[0] = max(data_weights[0], 0.1)
    weights = np.ones(columns) if rng.random() < 0.6 else rng.uniform(0.1, 10, columns) * (rng.random(columns) < 0.8)
    theta = normal(rng, rows, is_complex) * 10 ** rng.uniform(-5, 1)
    pull = data_weights * theta
    is_in = rng.random(columns) < 0.6
    size = 10 ** rng.uniform(-1, 1, columns) / np.linalg.norm(T, axis=0)
    alpha = 2 * np.linalg.norm(pull) * 10 ** rng.uniform(-1, 0.3) * (1 if p > 0 else np.linalg.norm(pull))

    # The force that each entry of u needs, which its column is then bent to give.
    z = T.conj().T @ pull
    direction = np.ones(columns) if nonnegative else phase(z)
    slope = alpha * weights * p / 2 * size ** (p - 1)
    held = alpha * weights / 2 * rng.choice([rng.random(), 1]) if p == 1 else 0 if p > 1 else abs(z) * (weights > 0)
    idle = np.where(nonnegative & (z.real < 0), z, phase(z) * np.minimum(abs(z), held))
    is_in |= (p > 1) & ~(nonnegative & (z.real < 0))
    wanted = np.where(is_in, direction * slope, idle)
    T = T + np.outer(pull, (wanted - z).conj()) / np.linalg.norm(pull) ** 2
    u = np.where(is_in, direction * size, 0)
    if columns > 1 and rng.random() < 0.2:
        T[:, -1], weights[-1], wanted[-1] = T[:, 0], weights[0], wanted[0]
        u[-1] = u[0] if p != 1 or rng.random() < 0.5 else 0
    if rng.random() < 0.15:
        T[:, columns // 2] = u[columns // 2] = wanted[columns // 2] = 0
    T[:, np.linalg.norm(T, axis=0) < 1e-12 / size] = 0  # what the bending left of a column of one row
    v, beta, epsilon = balancing_v(rng, wanted, q, np.median(size) * 10 ** rng.uniform(-2, 0))

    # Other units for T and for the unknowns.
    gain, unit = 10.0 ** (rng.integers(-6, 7, 2) * (rng.random(2) < 0.4))
    J = (gain * unit) ** 2
    beta *= J / unit ** (1 if q in (None, np.inf) else q)
    model = p, q, alpha * J / unit**p, beta, epsilon * gain**2, weights, data_weights, nonnegative
    return Problem(gain * T, gain * unit * (theta + T @ (u + v)), unit * u, unit * v, *model), rng


def perturbed(problem, u, v, rng):
    size, is_complex = 10 ** rng.uniform(-8, 0), np.iscomplexobj(u)
    u, v = (x * (1 + size * normal(rng, x.size, is_complex) * (rng.random(x.size) < 0.6)) for x in (u, v))
    if rng.random() < 0.3:
        j = rng.integers(u.size)
        u[j] = 0 if u[j] != 0 else size * max(abs(u).max(), abs(v).max())
    return abs(u) if problem.nonnegative else u, v


def moves(problem, u, v):
    """One row (du, dv) for each way that the point can move smoothly, about as long as the entry that moves."""
    n, reach = u.size, np.linalg.norm(problem.y) / np.maximum(np.linalg.norm(problem.T, axis=0), 1e-150)
    units = (1, 1j) if np.iscomplexobj(u) else (1,)
    rows = []
    for j in range(n):
        free_u = u[j] if u[j] != 0 else reach[j] * (problem.u_weights[j] == 0 and not problem.nonnegative)
        rows += [np.eye(2 * n)[j] * unit * free_u for unit in units if free_u != 0 and reach[j] < 1e100]
    top = abs(v).max()
    is_tied = (problem.q == np.inf) & (abs(v) > top * (1 - 1e-9))
    for j in range(n if problem.q is not None and (problem.q < np.inf or top > 0) else 0):
        length = v[j] if is_tied[j] else min(reach[j], top or reach[j]) * (reach[j] < 1e100)
        rows += [np.eye(2 * n)[n + j] * unit * length for unit in units[int(is_tied[j]) :] if length != 0]
    if is_tied.any():
        rows.append(np.r_[0 * u, v * is_tied])
    return np.array(rows).reshape(-1, 2 * n), is_tied


def is_refuted_locally(problem, u, v, rng):
    """Along Newton's direction, that of least curvature, each entry's own, and some at random."""
    n, (basis, is_tied) = u.size, moves(problem, u, v)

    def along(steps):
        x = np.r_[u, v].astype(np.clongdouble if np.iscomplexobj(u) else np.longdouble) + steps
        if is_tied.any():  # tied entries keep a common magnitude as they turn
            level = (x[..., n:][..., is_tied] * phase(v[is_tied]).conj()).real.mean(-1, keepdims=True)
            x[..., n:][..., is_tied] = phase(x[..., n:][..., is_tied]) * level
        return problem.objective(x[..., :n], x[..., n:])

    J = float(problem.objective(u, v))
    rays = [*basis, *rng.normal(size=(4, len(basis))) @ basis]
    if len(basis):
        h = 1e-4
        pairs = basis[:, None] + basis[None]
        ahead, behind = along(h * pairs), along(-h * pairs)
        bend = (ahead + behind - 2 * along(0 * basis[0])).astype(float) / h**2
        slope = np.diag(ahead - behind).astype(float) / (4 * h)
        hessian = (bend - np.diag(bend)[:, None] / 4 - np.diag(bend)[None] / 4) / 2
        if np.isfinite(hessian).all():
            scale = 1 / np.sqrt(np.maximum(abs(np.diag(hessian)), 1e-300 + 1e-9 * J))
            values, vectors = np.linalg.eigh(scale[:, None] * hessian * scale)
            newton = vectors @ (vectors.T @ (scale * slope) / np.maximum(abs(values), 1e-7))
            rays += [each / max(abs(each).max(), 1e-300) @ basis for each in (scale * newton, scale * vectors[:, 0])]
            # Where J is concave there is no minimum, however little it falls. For p = 0 it is convex on the support.
            both_ways = along(np.outer([1e-3, -1e-3], rays[-1]))
            if problem.p > 0 and (both_ways < J * (1 - 1e-13) - problem.floor()).all():
                return True
    force = problem.T.conj().T @ (problem.data_weights * (problem.y - problem.T @ (u + v)))
    steps = force / np.maximum(np.linalg.norm(problem.T, axis=0) ** 2, 1e-300)
    rays += [np.eye(2 * n)[j] * steps[j] for j in range(n) if u[j] == 0 and problem.u_weights[j] == 0]
    if not rays:
        return False
    lengths = np.geomspace(1e-9, 0.5, 28)
    path = along(np.array([1, -1])[:, None, None, None] * np.array(rays)[:, None] * lengths[:, None]).astype(float)
    has_risen = np.maximum.accumulate(path > J * (1 + 1e-13) + problem.floor() / 100, axis=-1)
    return bool((~has_risen & (path < J * (1 - 2 * TOL) - problem.floor())).any())


def is_refuted(problem, u, v, rng):
    if problem.p < 1:
        return is_refuted_locally(problem, u, v, rng)
    J = problem.objective(u, v)
    return bool(J - problem.objective(problem.u, problem.v) > 1.01 * TOL * J + problem.floor())


def with_own_operator(problem, scale):
    """The keywords of the same problem, where v is reversed and divided by a power of two."""
    keywords = problem.keywords()
    keywords["beta"] *= scale ** (1 if problem.q == np.inf else problem.q)
    keywords["epsilon"] *= scale**2
    return {**keywords, "v_operator": scale * problem.T[:, ::-1]}


def judge(seed):
    """(the kind of point, its verdict, whether the reference refutes it), for four points of one problem."""
    problem, rng = random_problem(seed)
    is_apart = seed % 4 == 3 and problem.q is not None
    scale, order = (2.0 ** (seed // 4 % 21 - 10), -1) if is_apart else (1, 1)
    keywords = with_own_operator(problem, scale) if is_apart else problem.keywords()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fit = unmix.solve(problem.T, problem.y, max_iter=300, **keywords)
        except ValueError as error:
            assert "times as long as most" in str(error)
            return [("solved", "refused", False)]
        points = [("solved", fit.u, scale * fit.v[::order], fit.certificate)]
        for kind, (u, v) in [
            ("balanced", (problem.u, problem.v)),
            ("perturbed", perturbed(problem, problem.u, problem.v, rng)),
            ("perturbed", perturbed(problem, *points[0][1:3], rng)),
        ]:
            checked = unmix.verify(problem.T, problem.y, u, v[::order] / scale, **keywords)
            points.append((kind, u, v, checked.certificate))
        return [
            (
                kind,
                "blamed" if "Nothing is proved" in found.explanation else found.verdict,
                is_refuted(problem, u, v, rng),
            )
            for kind, u, v, found in points
        ]


def tally(seeds, run=map):
    """The count of each outcome, and the seeds with a false minimum or with a correct plugin blamed."""
    counts, wrong = Counter(), []
    for seed, outcomes in zip(seeds, run(judge, seeds), strict=True):
        counts.update(outcomes)
        if any(verdict == "blamed" or (verdict in MINIMA and refuted) for _, verdict, refuted in outcomes):
            wrong.append(seed)
    return counts, wrong


def verdicts():
    with ProcessPoolExecutor() as pool:
        counts, wrong = tally(range(100_000), lambda *work: pool.map(*work, chunksize=200))
    given, refuted = Counter(), Counter()
    for (_, verdict, has_lower_point), count in counts.items():
        given[verdict] += count
        refuted[verdict] += count * has_lower_point
    yield Heading("Verdict", "Times given", "Times that the judge found a lower point")
    for verdict in (*MINIMA, "stationary", "saddle", "not_stationary"):
        yield f"`{verdict}`", f"{given[verdict]:,}", f"{refuted[verdict]:,}"
    minima, false = (sum(of[verdict] for verdict in MINIMA) for of in (given, refuted))
    yield (
        f"So the judge disputes {false} of {minima:,} minima, which is {1e6 * false / minima:.1f} in a million. "
        f"A correct plugin was blamed {given['blamed']} times, and {given['refused']} problems were refused."
    )
    print(f"The seeds with a disputed minimum or false blame are {wrong}.")
