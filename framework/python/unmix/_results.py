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
    iteration: int  #: How many iterations are done.
    objective: float  #: J at the present point.
    error: float  #: What the stopping test compares with tol.
    support_size: int  #: How many entries or groups of u are not zero.
    seconds: float  #: The time since the solve began.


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
        """The present sparse part."""
        return self._read(False)

    @cached_property
    def v(self) -> NDArray[Any]:
        """The present dense part."""
        return self._read(True)


class RouteStep(NamedTuple):
    """What one method did."""

    method: str  #: The method's name, which may change between releases.
    iterations: int  #: How many it took.
    products: int  #: How often it applied T or the adjoint.
    gram_work: float  #: Its multiply-adds in Gram matrices and their factors.


@dataclass
class Fbi:
    """Whether the columns in the support are independent, so that the data fix their values."""

    holds: bool | None  #: Whether they are independent; None if an estimate did not settle.
    sigma_min: float | None  #: Their least singular value.
    condition: float | None  #: Their greatest singular value over their least.
    p_star: float | None  #: The paper's bound on p, which is min(1, step·sigma_min²).
    dependent_columns: list[int]  #: A set that is not independent, if one was found.


@dataclass
class Certificate:
    """What is proved about an answer. It is about J, and does not say that the model suits the data."""

    verdict: str  #: One of global_minimum, local_minimum, stationary, saddle and not_stationary.
    explanation: str  #: What the verdict means here.
    duality_gap: float | None  #: J is at most this far above its minimum; only for a convex problem.
    fixed_point_residual: float | None  #: How far one more step would move u and v, relative to their norm.
    stationarity: float | None  #: The share of the data's force that the penalties do not balance.
    step: float | None  #: The step on u in the fixed-point test.
    curvature: float | None  #: The least eigenvalue of half the Hessian in u; above 0, J rises in every direction.
    fbi: Fbi  #: Whether the data fix the values on the support.


class Candidate(NamedTuple):
    """A pair of weights that was tried. A lower score is better."""

    alpha: float  #: The weight on u's penalty.
    beta: float | None  #: The weight on v's; None with one penalty.
    support_size: int  #: How many entries or groups of u were not zero.
    score: float  #: −2 log evidence, or an error of prediction.


@dataclass(repr=False)
class Selection:
    """How the weights were chosen."""

    rule: str  #: One of evidence, cv, gcv and discrepancy.
    explanation: str  #: Why the problem got that rule.
    warnings: list[str]  #: Reasons to doubt the choice.
    candidates: list[Candidate]  #: Every pair of weights that was tried.
    p: float | None = None  #: The power, if unmix chose that too.

    def __repr__(self) -> str:
        return " ".join([f"{self.rule}: {self.explanation}", *self.warnings])


class Alternative(NamedTuple):
    """The column `other` could take the place of `entry` in the support."""

    entry: int  #: An index in the support.
    other: int  #: The index of the column that could replace it.
    correlation: float  #: That of the two columns.
    score_change: float | None  #: What the swap adds to −2 log evidence, if that was worked out.


class CredibleSet(NamedTuple):
    """Columns of which one at least is in the support."""

    members: list[int]  #: Their indices, the likeliest first.
    probability: float  #: The chance that one of them is not zero, which is at least 0.95.
    purity: float  #: The least absolute correlation between two of them.


class Share(NamedTuple):
    """A posterior mean, and the central 95% interval."""

    mean: float  #: The share, from 0 to 1.
    low: float  #: The interval's lower end.
    high: float  #: Its upper end.


class Sampling(NamedTuple):
    """How many supports were drawn for the probabilities, and any doubts about them."""

    draws: int  #: How many supports were drawn.
    warnings: list[str]  #: Reasons to doubt the probabilities.


@dataclass(repr=False, eq=False)
class Evaluation:
    objective: float  #: J, the sum that is minimised.
    residual_norm: float  #: The norm of the residual, with any data weights.
    support_size: int  #: How many entries of u are not zero, or how many groups if it has any.
    alpha: float  #: The weight on u's penalty.
    beta: float | None  #: The weight on v's; None with one penalty.
    seconds: float  #: The time that the call took.
    certificate: Certificate  #: What is proved about this point.
    left_out: tuple[str, ...] = field(default=(), kw_only=True)  #: The names of the rows that J leaves out.

    def __repr__(self) -> str:
        weights = f"alpha = {self.alpha:.6g}" + ("" if self.beta is None else f", beta = {self.beta:.6g}")
        return (
            f"J = {self.objective:.10g}, residual {self.residual_norm:.6g}, {self.support_size} non-zeros, {weights}\n"
            f"{self.certificate.verdict}: {self.certificate.explanation}"
        )


@dataclass(repr=False, eq=False)
class Verification(Evaluation):
    """At a saddle, the `lower_` fields give a nearby point of lower J."""

    lower_u: NDArray[Any] | None  #: The u of that point.
    lower_v: NDArray[Any] | None  #: Its v.
    lower_objective: float | None  #: Its J.


@dataclass(repr=False, eq=False)
class Fit(Evaluation):
    """What `solve` returns.

    `u` and `v` are the two parts, and `objective` is J. `status` says whether the solver finished, and `certificate`
    what is proved. A field that does not apply is None or empty.
    """

    selection: Selection | None  #: How the weights were chosen; None if you gave them all.
    u: NDArray[Any]  #: The sparse part.
    v: NDArray[Any]  #: The dense part, which is zero with one penalty.
    status: str  #: One of converged, iteration_limit, time_limit, interrupted and diverged.
    message: str  #: Why the solver stopped, unless it converged.
    iterations: int  #: How many the last solve took, at the final weights.
    support_settled: int  #: The last iteration that changed the support of u.
    products: int  #: How often T or its adjoint was applied.
    history: list[float]  #: J at the start and after each iteration.
    intercept: Any  #: A number, an array with one for each column of y, or None.
    u_signal: NDArray[Any] | None  #: What u's basis makes of it.
    v_signal: NDArray[Any] | None  #: What v's basis makes of it.
    u_penalized: NDArray[Any] | None  #: With refit, the u before it, which is the one that was certified.
    v_penalized: NDArray[Any] | None  #: The same for v.
    support_names: list[str] | None = None  #: The names of the columns in the support, if T has names.
    score: float | None = None  #: In a sweep, this point's score; lower is better.
    ae: float | None = None  #: In a sweep with a truth, the norm of u less the truth.
    sd: int | None = None  #: With a truth too, how many entries are zero in just one of the two.
    route: list[RouteStep] = field(default_factory=list, kw_only=True)  #: The work of each method that ran.
    u_fit: NDArray[Any] | None = field(default=None, kw_only=True)  #: What u adds to the data.
    v_fit: NDArray[Any] | None = field(default=None, kw_only=True)  #: What v adds to the data.
    residual: NDArray[Any] | None = field(default=None, kw_only=True)  #: y less its fitted mean.
    #: A Fit for each column of y, unless they are joint.
    columns: list["Fit"] = field(default_factory=list, kw_only=True)
    covariates: NDArray[Any] | None = field(default=None, kw_only=True)  #: The coefficients of the covariates.
    covariate_names: list[str] | None = field(default=None, kw_only=True)  #: Their names.
    #: Columns that could take the place of one in the support.
    alternatives: list[Alternative] = field(default_factory=list, kw_only=True)
    #: Doubts about the answer; those about its weights are in `selection`.
    warnings: list[str] = field(default_factory=list, kw_only=True)
    #: For a loss on classes, the labels that count as 0 and as 1.
    classes: tuple[Any, ...] | None = field(default=None, kw_only=True)
    #: With probabilities, the chance that each entry of u is not zero.
    probability: NDArray[Any] | None = field(default=None, kw_only=True)
    mean_u: NDArray[Any] | None = field(default=None, kw_only=True)  #: The posterior mean of u.
    mean_v: NDArray[Any] | None = field(default=None, kw_only=True)  #: The posterior mean of v.
    mean_intercept: float | None = field(default=None, kw_only=True)  #: The posterior mean of the intercept.
    #: The posterior means of the covariates' coefficients.
    mean_covariates: NDArray[Any] | None = field(default=None, kw_only=True)
    sets: list[CredibleSet] | None = field(default=None, kw_only=True)  #: The credible sets.
    #: The posterior shares of the variance, under the keys u, v and noise.
    variance_shares: dict[str, Share] | None = field(default=None, kw_only=True)
    sampling: Sampling | None = field(default=None, kw_only=True)  #: How the probabilities were sampled.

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

    rows: list[Fit]  #: The finished points, by rising beta and then rising alpha.
    status: str  #: Converged, or else what stopped the sweep or its first row that fell short.
    rule: str  #: The rule behind the scores.
    best: Fit | None  #: The row of least score.
    seconds: float  #: The time that the whole sweep took.

    def __repr__(self) -> str:
        return f"unmix sweep: {len(self.rows)} points, {self.status}; the best by {self.rule} is\n{self.best}"


class Check(NamedTuple):
    """One test of one plugin."""

    plugin: str  #: Its name, with the parameters that were tried.
    name: str  #: The name of the test.
    passed: bool  #: False if the test found a mistake.
    detail: str  #: A counterexample, or information.


@dataclass(repr=False)
class CheckReport:
    """It is true if every check passed."""

    checks: list[Check]  #: One for each test of each plugin.
    text: str  #: The report as the program prints it.

    @property
    def passed(self) -> bool:
        """Whether every check did."""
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
