"""What the functions return. The fields follow the command line's JSON report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ConvergenceWarning(UserWarning):
    """A solve stopped before it converged."""


class _Figures(NamedTuple):
    iteration: int
    objective: float
    error: float
    support_size: int
    seconds: float


class Progress(_Figures):
    """What a callback gets after each iteration: iteration, objective, error, support_size and seconds.

    `error` is what the stopping test compares with tol. `u` and `v` copy the present point when they are first read,
    which must be within the callback.
    """

    _part: Callable[[bool], NDArray[Any]] | None = None

    def _read(self, is_v: bool) -> NDArray[Any]:
        if self._part is None:
            raise RuntimeError("u and v can be read only within the callback; keep now.u there, and not now")
        return self._part(is_v)

    @cached_property
    def u(self) -> NDArray[Any]:
        return self._read(False)

    @cached_property
    def v(self) -> NDArray[Any]:
        return self._read(True)


class RouteStep(NamedTuple):
    """What one method did. `gram_work` counts the multiply-adds in Gram matrices and their factors."""

    method: str
    iterations: int
    products: int
    gram_work: float


@dataclass
class Fbi:
    """Whether the columns in the support are independent, so that the data fix their values."""

    holds: bool | None
    sigma_min: float | None
    condition: float | None
    p_star: float | None
    dependent_columns: list[int]


@dataclass
class Certificate:
    """What is proved about an answer. `verdict` is one word for it, and `explanation` a sentence or two."""

    verdict: str
    explanation: str
    duality_gap: float | None
    fixed_point_residual: float | None
    stationarity: float | None
    step: float | None
    curvature: float | None
    fbi: Fbi


class Candidate(NamedTuple):
    """A pair of weights that was tried. A lower score is better."""

    alpha: float
    beta: float | None
    support_size: int
    score: float


@dataclass(repr=False)
class Selection:
    """How the weights were chosen."""

    rule: str
    explanation: str
    warnings: list[str]
    candidates: list[Candidate]
    p: float | None = None  # if it was chosen

    def __repr__(self) -> str:
        return " ".join([f"{self.rule}: {self.explanation}", *self.warnings])


class Alternative(NamedTuple):
    """The column `other` could take the place of `entry` in the support."""

    entry: int
    other: int
    correlation: float
    score_change: float | None


class CredibleSet(NamedTuple):
    """Columns of which one at least is in the support. `purity` is the least correlation between two of them."""

    members: list[int]
    probability: float
    purity: float


class Share(NamedTuple):
    """A posterior mean, and the central 95% interval."""

    mean: float
    low: float
    high: float


class Sampling(NamedTuple):
    """How many supports were drawn for the probabilities, and any doubts about them."""

    draws: int
    warnings: list[str]


@dataclass(repr=False, eq=False)
class Evaluation:
    objective: float
    residual_norm: float
    support_size: int
    alpha: float
    beta: float | None
    seconds: float
    certificate: Certificate
    left_out: tuple[str, ...] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        weights = f"alpha = {self.alpha:.6g}" + ("" if self.beta is None else f", beta = {self.beta:.6g}")
        return (
            f"J = {self.objective:.10g}, residual {self.residual_norm:.6g}, {self.support_size} non-zeros, {weights}\n"
            f"{self.certificate.verdict}: {self.certificate.explanation}"
        )


@dataclass(repr=False, eq=False)
class Verification(Evaluation):
    """At a saddle, the `lower_` fields give a nearby point of lower J."""

    lower_u: NDArray[Any] | None
    lower_v: NDArray[Any] | None
    lower_objective: float | None


@dataclass(repr=False, eq=False)
class Fit(Evaluation):
    """What `solve` returns.

    `u` and `v` are the two parts, and `objective` is J. `status` says whether the solver finished, and `certificate`
    what is proved. `u_fit` and `v_fit` are what each part adds to the data, and `residual` is what is left.

    The other fields are filled in where they apply: `u_signal` and `v_signal` with a basis, `u_penalized` and
    `v_penalized` with refit, `score`, `ae` and `sd` in a sweep, `columns` for a y of several columns, and those from
    `probability` on with probabilities.
    """

    selection: Selection | None
    u: NDArray[Any]
    v: NDArray[Any]
    status: str
    message: str
    iterations: int
    support_settled: int
    products: int
    history: list[float]
    intercept: Any  # a number, an array with one for each column of y, or None
    u_signal: NDArray[Any] | None
    v_signal: NDArray[Any] | None
    u_penalized: NDArray[Any] | None
    v_penalized: NDArray[Any] | None
    support_names: list[str] | None = None
    # In a sweep:
    score: float | None = None
    ae: float | None = None
    sd: int | None = None
    route: list[RouteStep] = field(default_factory=list, kw_only=True)
    u_fit: NDArray[Any] | None = field(default=None, kw_only=True)
    v_fit: NDArray[Any] | None = field(default=None, kw_only=True)
    residual: NDArray[Any] | None = field(default=None, kw_only=True)
    # Where y has several columns that are not joint:
    columns: list["Fit"] = field(default_factory=list, kw_only=True)
    covariates: NDArray[Any] | None = field(default=None, kw_only=True)
    covariate_names: list[str] | None = field(default=None, kw_only=True)
    alternatives: list[Alternative] = field(default_factory=list, kw_only=True)
    warnings: list[str] = field(default_factory=list, kw_only=True)
    # For a loss on classes, the labels that count as 0 and as 1:
    classes: tuple[Any, ...] | None = field(default=None, kw_only=True)
    # With probabilities:
    probability: NDArray[Any] | None = field(default=None, kw_only=True)
    mean_u: NDArray[Any] | None = field(default=None, kw_only=True)
    mean_v: NDArray[Any] | None = field(default=None, kw_only=True)
    mean_intercept: float | None = field(default=None, kw_only=True)
    mean_covariates: NDArray[Any] | None = field(default=None, kw_only=True)
    sets: list[CredibleSet] | None = field(default=None, kw_only=True)
    variance_shares: dict[str, Share] | None = field(default=None, kw_only=True)
    sampling: Sampling | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        chosen = f"\nweights chosen by {self.selection}" if self.selection else ""
        chosen += f"\n{self.classes[0]!r} counts as 0, and {self.classes[1]!r} as 1" if self.classes else ""
        chosen += "".join(f"\n{warning}" for warning in self.warnings)
        if unsure := sorted({each.entry for each in self.alternatives}):
            chosen += f"\nother columns could take the place of the entries {unsure}; see alternatives"
        for each in self.sets or []:
            chosen += f"\none of {each.members}, with probability {each.probability:.3f}"
        return f"unmix fit: {self.status} after {self.iterations} iterations\n{super().__repr__()}{chosen}"

    def plot(self) -> "Figure":
        """Draws u, v and J with matplotlib."""
        from ._plot import plot_fit

        return plot_fit(self.u, self.v, self.history, self.certificate.verdict)


@dataclass(repr=False, eq=False)
class Sweep:
    """What `sweep` returns: a Fit for each pair of weights, and the best of them by `rule`."""

    rows: list[Fit]
    status: str
    rule: str
    best: Fit | None
    seconds: float

    def __repr__(self) -> str:
        return f"unmix sweep: {len(self.rows)} points, {self.status}; the best by {self.rule} is\n{self.best}"


class Check(NamedTuple):
    """One test of one plugin."""

    plugin: str
    name: str
    passed: bool
    detail: str


@dataclass(repr=False)
class CheckReport:
    """It is true if every check passed."""

    checks: list[Check]
    text: str

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def __bool__(self) -> bool:
        return self.passed

    def __repr__(self) -> str:
        return self.text


def make_certificate(fields: tuple[Any, ...]) -> Certificate:
    values: list[Any] = [*fields[:-1], Fbi(*fields[-1])]
    return Certificate(*values)


def evaluation_fields(fields: tuple[Any, ...]) -> list[Any]:
    """The fields that the engine gives, with the certificate's made into one."""
    return [*fields[:-1], make_certificate(fields[-1])]


def make_fit(fields: tuple[Any, ...]) -> Fit:
    chosen = fields[1] and Selection(
        fields[1][0], fields[1][1], fields[1][2], [Candidate(*at) for at in fields[1][3]], fields[1][4]
    )
    values: list[Any] = [*evaluation_fields(fields[0]), chosen, *fields[2:-10]]
    route, u_fit, v_fit, residual, columns, covariates, alternatives, posterior, warnings, classes = fields[-10:]
    fit = Fit(*values, route=[RouteStep(*step) for step in route], u_fit=u_fit, v_fit=v_fit, residual=residual)
    fit.covariates, fit.alternatives = covariates, [Alternative(*each) for each in alternatives]
    fit.warnings, fit.classes = warnings, tuple(classes) or None
    if posterior is not None:
        fit.probability, fit.mean_u, fit.mean_v, fit.mean_intercept, fit.mean_covariates = posterior[:5]
        fit.sets = [CredibleSet(*each) for each in posterior[5]]
        fit.variance_shares = {name: Share(*of) for name, of in zip(("u", "v", "noise"), posterior[6], strict=True)}
        fit.sampling = Sampling(*posterior[7:])
    fit.columns = [make_fit(column) for column in columns]
    for name in ("u", "v", "u_signal", "v_signal", "u_penalized", "v_penalized", "u_fit", "v_fit", "residual"):
        for k, column in enumerate(fit.columns if getattr(fit, name) is not None else []):
            setattr(column, name, getattr(fit, name)[..., k])
    return fit
