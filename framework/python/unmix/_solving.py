"""The functions. Keywords follow the command line's options, and None leaves one at its default."""

from __future__ import annotations

import os
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _core
from ._columns import in_order_of_columns, match_columns, match_weights
from ._foreign import is_linear_operator, is_linop
from ._frames import class_labels, fold_labels, match_covariates, match_rows, shape_of, take_ids, warn_of, with_rows
from ._losses import Loss, is_loss
from ._plugins import Operator, is_in_python, loaded, operator_handle, penalty_handle
from ._results import (
    Check,
    CheckReport,
    ConvergenceWarning,
    Fit,
    Progress,
    Sweep,
    Verification,
    evaluation_fields,
    make_fit,
)
from ._shapes import Lender, Map, Maps

if TYPE_CHECKING:
    from typing_extensions import Unpack


class ModelKeywords(TypedDict, total=False):
    p: float
    q: float
    epsilon: float
    loss: Any
    u_penalty: Any
    v_penalty: Any
    u_weights: ArrayLike | None
    data_weights: ArrayLike | None
    nonnegative: bool
    bounds: tuple[float | None, float | None] | None
    v_bounds: tuple[float | None, float | None] | None
    intercept: bool
    standardize: bool
    basis: Any
    v_operator: Any
    u_basis: Any
    v_basis: Any
    groups: ArrayLike | None
    joint: bool
    covariates: Any
    tol: float
    threads: int | None
    time_limit: float | None


class SweepKeywords(ModelKeywords, total=False):
    select: Literal["evidence", "cv", "gcv", "discrepancy"] | None
    folds: ArrayLike
    seed: int
    method: Literal["auto", "alternating"]
    max_iter: int
    inner: tuple[int, int]
    step: float | None
    verbose: bool


class SolveKeywords(SweepKeywords, total=False):
    noise: float | None
    support_size: int | None
    refit: bool
    probabilities: bool
    start: Fit | tuple[ArrayLike, ArrayLike] | ArrayLike | None


class _Inputs(NamedTuple):
    maps: Maps
    y: NDArray[Any]
    settings: dict[str, Any]
    columns: Any  # the names of the entries of u, or None
    v_columns: Any
    left_out: tuple[str, ...]
    covariate_names: list[str] | None
    classes: list[Any] | None  # where y is text

    def label(self, fit: Fit) -> None:
        self.maps.flatten(fit)
        fit.left_out = self.left_out
        for each in [fit, *fit.columns] if self.classes else []:
            each.classes = tuple(self.classes or ())


def _inputs(T: Any, y: Any, given: Any, allowed: frozenset[str], **settings: Any) -> _Inputs:
    if unknown := [name for name in given if name not in allowed]:
        raise TypeError(f"there is no keyword {unknown[0]!r}; there are alpha, beta, {', '.join(sorted(allowed))}")
    began = time.monotonic()
    given = {name: value for name, value in given.items() if value is not None}
    T, labels = take_ids(T, "T")
    B, v_labels = take_ids(given.pop("v_operator", None), "v_operator")
    handle = operator_handle(T, "T", lambda: shape_of(y))
    basis = given.pop("basis", None)
    u_basis, v_basis = given.pop("u_basis", basis), given.pop("v_basis", basis)
    B_handle = None if B is None else operator_handle(B, "v_operator", lambda: shape_of(y))
    # The identity has an entry for each row, so both go by the ids of the rows that it is set beside.
    row_labels = labels or take_ids(y, "y")[1] or v_labels
    labels = row_labels if handle.name == "identity" else labels
    names = _names(T, handle, row_labels)
    v_names = names if B_handle is None else _names(B, B_handle, row_labels)
    columns, v_columns = names if u_basis is None else None, v_names if v_basis is None else None
    settings = _settings(columns, v_columns, given, settings)
    folds = fold_labels(settings.get("folds", 0), handle.shape[0], y)
    if folds is not None:
        del settings["folds"]
    has_genotypes = handle.name == "bed"
    classes = class_labels(y) if "loss" in settings and settings["loss"].classes else None
    weights = settings.get("data_weights")
    rows = match_rows(labels, handle.shape[0], y, weights, folds, v_labels, has_genotypes, classes=classes)
    covariate_names = None
    if (covariates := settings.get("covariates")) is not None:
        has_intercept = bool(settings.get("intercept"))
        settings["covariates"], covariate_names, rows = match_covariates(
            covariates, row_labels, rows, has_intercept, has_genotypes
        )
    settings.update(data_weights=rows.weights, fold_labels=rows.folds)
    if rows.v_order is not None:
        B_handle = operator_handle(with_rows(B, rows.v_order))
    of_u = Map(handle, T, "T")
    of_v = of_u if B_handle is None else Map(B_handle, B, "v_operator")
    lender = Lender.beside(of_u, rows.y)
    first = _basis(lender, u_basis, of_u, names)
    # One basis for both keeps one operator for both.
    is_shared = B is None and (v_basis is u_basis or (isinstance(v_basis, str) and v_basis == str(u_basis)))
    second = first if is_shared else _basis(lender, v_basis, of_v, v_names)
    maps = Maps(of_u, of_v, first, second, has_v=not settings.get("one_penalty"))
    _add_maps(maps, lender, settings)
    data = maps.data(rows.y)
    said = T._handle.remarks if isinstance(T, Operator) else []  # when it was made
    remarks = [remark for remark in _core.remarks(maps.A.handle, data, settings) if remark not in said]
    warn_of(list(dict.fromkeys(lender.remarks + remarks)))
    settings["seconds_spent"] = time.monotonic() - began
    return _Inputs(maps, data, settings, columns, v_columns, rows.left_out, covariate_names, classes)


def _add_maps(maps: Maps, lender: Lender, settings: dict[str, Any]) -> None:
    """Puts the operators among the settings, with what takes its shape from them."""
    for part, own in (("u", maps.of_u), ("v", maps.of_v)):
        if isinstance(spec := settings.get(f"{part}_penalty"), str):
            settings[f"{part}_penalty"] = lender.penalty(spec, own)
        settings[f"start_{part}"] = own.flattened(settings.get(f"start_{part}"))
    maps.drop_dims_that_clash()
    settings["v_operator"] = None if maps.B is maps.A else maps.B.handle
    settings["u_basis"] = maps.u_basis and maps.u_basis.handle
    settings["v_basis"] = maps.v_basis and maps.v_basis.handle


def _names(T: Any, handle: _core.Operator, row_labels: list[Any]) -> Any:
    if handle.name == "identity" and row_labels and len(row_labels[0]) == handle.shape[1]:
        return list(row_labels[0])
    return None if is_linear_operator(T) else getattr(T, "columns", None)


def _basis(lender: Lender, given: Any, T: Map, columns: Any) -> Map | None:
    if given is None or isinstance(given, str):
        return None if given is None else lender.basis(given, T)
    return Map(operator_handle(in_order_of_columns(columns, given), "basis"), given, "basis")


def _settings(columns: Any, v_columns: Any, given: Any, settings: dict[str, Any]) -> dict[str, Any]:
    for name, value in given.items():
        if name == "v_penalty" and isinstance(value, str) and value == "none":
            settings["one_penalty"] = True
        elif name in ("u_penalty", "v_penalty"):
            settings[name] = value if isinstance(value, str) else penalty_handle(value)
            if is_in_python(value):
                settings.setdefault("threads", 1)  # more would only queue for the GIL
        elif name == "loss":
            loss = Loss(value)
            settings[name] = loss._handle
            if loss._is_in_python:
                settings.setdefault("threads", 1)
        elif name == "u_weights":
            settings[name] = match_weights(columns, given.get("groups"), value)
        elif name == "groups":
            settings[name] = match_columns(columns, value, name)
        elif name == "verbose":
            settings["log"] = (lambda line: print(line, file=sys.stderr)) if value else None
        elif name == "start":
            settings.update(_start(columns, v_columns, *_point(value)))
        else:
            settings[name] = value
    return settings


def _start(columns: Any, v_columns: Any, u: Any, v: Any) -> dict[str, Any]:
    return {
        "start_u": match_columns(columns, u, "u"),
        "start_v": None if v is None else match_columns(v_columns, v, "v"),
    }


def _point(value: Any) -> tuple[Any, Any]:
    if isinstance(value, Fit):
        return (value.u, value.v) if value.u_penalized is None else (value.u_penalized, value.v_penalized)
    is_pair = isinstance(value, tuple) and len(value) == 2 and np.ndim(value[0]) > 0
    return (value[0], value[1]) if is_pair else (value, None)


def _report(
    callback: Callable[[Progress], bool | None], maps: Maps, part: Callable[[bool], NDArray[Any]], *figures: Any
) -> bool | None:
    now = Progress(*figures)
    now._part = lambda is_v: (maps.of_v if is_v else maps.of_u).flattened(part(is_v))
    try:
        return callback(now)
    finally:
        now._part = None  # the engine's point is about to move


def solve(
    T: Any,
    y: ArrayLike,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    callback: Callable[[Progress], bool | None] | None = None,
    **keywords: Unpack[SolveKeywords],
) -> Fit:
    """Minimises ‖Tu + Bv − y‖² + alpha Σ abs(u)^p + beta Σ abs(v)^q + epsilon ‖v‖², where B is v_operator or T.

    T is an array, a data frame, a sparse matrix, a LinearOperator, a Linop or a unmix.operator. A weight that is left
    out is chosen from the data. `callback` is called after each iteration, and may return False to stop.
    Data frames and series are matched by their ids, and a row with no partner or a missing y is left out.
    A y of k columns gives k fits, in `columns`, unless they are `joint`.
    With `probabilities`, it also gives each entry's chance of being non-zero, credible sets and posterior means.

    The keywords on the problem are p=0.5, q=2, epsilon=0, u_penalty, v_penalty (or "none"), u_weights, data_weights,
    nonnegative, bounds=(low, high), v_bounds, intercept, standardize, refit, v_operator, basis, u_basis, v_basis,
    groups, joint, covariates and loss, whose deviance takes the place of the squares.
    Those on choosing weights are select, noise, support_size, folds=5 and seed=1. Those on the solver are
    method="auto", tol=1e-6, max_iter=10000, time_limit, start, threads, verbose, inner=(20, 20) and step.
    """
    given = _inputs(T, y, keywords, SolveKeywords.__optional_keys__, alpha=alpha, beta=beta)
    given.settings["may_choose_p"] = "p" not in given.settings
    report = None if callback is None else partial(_report, callback, given.maps)
    fit = make_fit(_core.solve(given.maps.A.handle, given.y, given.settings, report))
    given.label(fit)
    fit.covariate_names = given.covariate_names
    for each in [fit, *fit.columns] if given.columns is not None else []:
        rows = np.reshape(each.u, (len(given.columns), -1))
        each.support_names = [str(given.columns[j]) for j in np.flatnonzero(rows.any(axis=1))]
    if fit.status != "converged":
        warnings.warn(fit.message, ConvergenceWarning, stacklevel=2)
    for warning in fit.sampling.warnings if fit.sampling else []:
        warnings.warn(warning, ConvergenceWarning, stacklevel=2)
    return fit


def sweep(
    T: Any,
    y: ArrayLike,
    *,
    alpha: ArrayLike | None = None,
    beta: ArrayLike | None = None,
    truth: ArrayLike | None = None,
    callback: Callable[[int, int], bool | None] | None = None,
    **keywords: Unpack[SweepKeywords],
) -> Sweep:
    """Solves on a grid of weights; a list that is left out is scaled to the problem.

    `truth` is the true u, for AE and SD. `callback(done, total)` may return False to stop.
    """
    grid: list[list[float]] = [
        [] if values is None else np.ravel(values).astype(float).tolist() for values in (alpha, beta)
    ]
    given = _inputs(T, y, keywords, SweepKeywords.__optional_keys__)
    known = None if truth is None else match_columns(given.columns, truth, "the truth")
    found, status, rule, best, seconds = _core.sweep(
        given.maps.A.handle, given.y, given.settings, grid[0], grid[1], given.maps.of_u.flattened(known), callback
    )
    rows = [make_fit(row[0]) for row in found]
    for fit, row in zip(rows, found, strict=True):
        fit.score, fit.ae, fit.sd = row[1:]
        given.label(fit)
    if status != "converged":
        warnings.warn(f"the sweep fell short: {status}", ConvergenceWarning, stacklevel=2)
    return Sweep(rows, status, rule, None if best is None else rows[best], seconds)


def verify(
    T: Any,
    y: ArrayLike,
    u: ArrayLike,
    v: ArrayLike | None = None,
    *,
    alpha: float,
    beta: float | None = None,
    **keywords: Unpack[ModelKeywords],
) -> Verification:
    """Certifies u and v from anywhere. After `time_limit` seconds it raises TimeoutError."""
    given = _inputs(T, y, keywords, ModelKeywords.__optional_keys__, alpha=alpha, beta=beta)
    point = _start(given.columns, given.v_columns, u, v)
    for name, own in (("start_u", given.maps.of_u), ("start_v", given.maps.of_v)):
        given.settings[name] = own.flattened(point[name])
    fields = _core.verify(given.maps.A.handle, given.y, given.settings)
    result = Verification(*[*evaluation_fields(fields[0]), *fields[1:]], left_out=given.left_out)
    given.maps.flatten(result)
    return result


def check(
    target: Any = "", *, seed: int = 1, time_limit: float = 10, shape: int | tuple[int, ...] | None = None
) -> CheckReport:
    """Runs the harness on a penalty, an operator, a loss, a SPEC or a library; by default on everything bundled.

    `shape` is for a Python penalty that takes one size alone. It is the penalty's own `shape`, if that has one.
    """
    is_penalty = callable(getattr(target, "value", None)) and not is_loss(target)
    if shape is not None and not is_penalty:
        raise ValueError("shape is for a penalty that is written in Python; a SPEC holds its own")
    if isinstance(target, str | os.PathLike):
        tested: object = os.fspath(target)
    elif is_loss(target):
        tested = Loss(target)._handle
    elif not is_penalty and (hasattr(target, "shape") or is_linop(target)):
        tested = operator_handle(target)
    else:
        size = getattr(target, "shape", 0) if shape is None else shape
        tested = penalty_handle(target, int(np.prod(size)))
    reports = _core.check(tested, seed, time_limit, loaded)
    return CheckReport([Check(*one) for checks, _ in reports for one in checks], "".join(text for _, text in reports))
