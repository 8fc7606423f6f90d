from hashlib import blake2b
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.multiclass import type_of_target
from sklearn.utils.validation import check_consistent_length, check_is_fitted, column_or_1d, validate_data

from ._frames import fold_labels, id_columns, is_id, label_numbers, match_rows, take_ids, values_of
from ._losses import Loss
from ._solving import solve


def _merge_copies(X: Any, y: NDArray[Any], weights: NDArray[Any]) -> tuple[Any, NDArray[Any], NDArray[Any]]:
    """A row of weight k is k equal rows. Cross-validation must hold those out together, and deal both forms alike."""
    if (weights == 1).all() and np.unique(y).size == y.size:
        return X, y, weights
    table = scipy.sparse.csr_array(X).sorted_indices() if scipy.sparse.issparse(X) else X
    copies: dict[tuple[float, bytes], list[int]] = {}
    for i in np.flatnonzero(weights):
        stored = slice(*table.indptr[i : i + 2]) if table is not X else None
        row = table[i] if stored is None else np.concatenate([table.indices[stored], table.data[stored]])
        copies.setdefault((y[i], blake2b(row.tobytes()).digest()), []).append(int(i))
    if len(copies) < 2 or (len(copies) == y.size and (weights == 1).all()):
        return X, y, weights
    groups = [copies[key] for key in sorted(copies, key=lambda key: key[::-1])]
    kept = [rows[0] for rows in groups]
    return table[kept], y[kept], np.array([weights[rows].sum() for rows in groups])


class _Estimator(BaseEstimator):  # type: ignore[misc]
    """What the two estimators share."""

    def _fit(self, X: Any, y: Any, sample_weight: ArrayLike | None) -> None:
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        labels, ids = take_ids(X, "T")[1], id_columns(X)
        is_predictor = [name not in ids for name in X.columns] if ids else slice(None)
        X = validate_data(self, X, accept_sparse=("csc", "csr"), ensure_min_samples=2)
        folds = fold_labels(self.folds, X.shape[0], y, X)
        has_labels, is_sampled = folds is not None, getattr(self, "probabilities", False)
        if isinstance(sample_weight, Real):
            sample_weight = np.full(X.shape[0], sample_weight)
        rows = match_rows(labels, X.shape[0], y, sample_weight, folds, counts=is_id, classes=self._text_of(y))
        table, measured = X[:, is_predictor] if ids else X, column_or_1d(rows.y, warn=True)
        weights = np.ones(measured.size) if rows.weights is None else rows.weights
        if not measured.shape == weights.shape == X.shape[:1]:
            raise ValueError(
                f"X has {X.shape[0]} rows, y the shape {measured.shape}, and sample_weight {weights.shape}"
            )
        if not weights.any():
            raise ValueError("every sample weight is zero, so nothing is measured")
        weights = np.where(np.isnan(measured), 0, weights)
        if not has_labels and not is_sampled and None in (self.alpha, self.beta) and (weights >= 0).all():
            table, measured, weights = _merge_copies(table, measured, weights)
        keywords = self.get_params(deep=False)
        keywords.update(intercept=keywords.pop("fit_intercept"), data_weights=weights)
        keywords["folds"] = rows.folds if has_labels else min(keywords["folds"], np.count_nonzero(weights))
        if is_sampled and not has_labels:
            keywords["select"] = None  # the minimiser is then only a start, and needs no folds
        self.result_ = result = solve(table, np.where(weights == 0, 0, measured), **keywords)
        result.left_out = rows.left_out
        self.u_, self.v_ = np.zeros((2, X.shape[1]))
        fitted = (
            (result.mean_u, result.mean_v, result.mean_intercept)
            if is_sampled
            else (result.u, result.v, result.intercept)
        )
        self.u_[is_predictor], self.v_[is_predictor] = fitted[:2]
        self.coef_ = self.u_ + self.v_
        self.alpha_, self.beta_, self.intercept_ = result.alpha, result.beta, fitted[2] or 0.0
        if is_sampled:
            self.probability_ = np.zeros(X.shape[1])
            self.probability_[is_predictor] = result.probability

    def _text_of(self, y: Any) -> list[Any] | None:
        return None

    def _linear_predictor(self, X: Any) -> NDArray[Any]:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csc", "csr"), reset=False)
        eta: NDArray[Any] = X @ (self.u_ + self.v_) + np.ravel(self.intercept_)[0]
        return eta

    def _score(self, metric: Any, predictions: NDArray[Any], X: Any, y: Any, sample_weight: ArrayLike | None) -> float:
        """With the rows matched and left out as in `fit`."""
        labels = take_ids(X, "T")[1]
        rows = match_rows(labels, len(predictions), y, sample_weight, counts=is_id, classes=self._text_of(y))
        measured = column_or_1d(rows.y)
        check_consistent_length(measured, predictions, rows.weights)
        kept = ~np.isnan(measured)
        weights = None if rows.weights is None else rows.weights[kept]
        return float(metric(measured[kept], predictions[kept], sample_weight=weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class UnmixRegressor(RegressorMixin, _Estimator):  # type: ignore[misc]
    """Linear regression whose coefficients are a few large effects, `u_`, among many small ones, `v_`.

    The parameters are those of `unmix.solve`, with defaults for prediction: p = 1, an intercept, and cross-validation
    for any weight that is None. `folds` is a count, a label for each row, or a splitter such as KFold or its splits.
    Rows are matched by their ids if X and y have any; an index of whole numbers with no name does not count as ids. A
    numeric column of ids gets the coefficient 0. With a `loss`, such as "poisson" or "huber", it predicts the mean
    of y.

    :ivar u\\_: The large effects, most of which are zero.
    :ivar v\\_: The small effects.
    :ivar coef\\_: Their sum. With `probabilities`, all three are posterior means.
    :ivar intercept\\_: The constant, or 0 without `fit_intercept`.
    :ivar alpha\\_: The weight on u's penalty, as given or as chosen.
    :ivar beta\\_: The same for v.
    :ivar probability\\_: With `probabilities`, each coefficient's chance of being a large effect.
    :ivar result\\_: The whole `Fit`, with its certificate.
    """

    def __init__(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        *,
        p: float = 1,
        q: float = 2,
        epsilon: float = 0,
        u_penalty: Any = None,
        v_penalty: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        nonnegative: bool = False,
        refit: bool = False,
        select: str = "cv",
        folds: Any = 5,
        seed: int = 1,
        tol: float = 1e-6,
        threads: int | None = None,
        probabilities: bool = False,
        bounds: tuple[float, float] | None = None,
        v_bounds: tuple[float, float] | None = None,
        loss: Any = "squares",
    ) -> None:
        self.alpha, self.beta, self.p, self.q, self.epsilon = alpha, beta, p, q, epsilon
        self.u_penalty, self.v_penalty = u_penalty, v_penalty
        self.fit_intercept, self.standardize, self.nonnegative, self.refit = (
            fit_intercept,
            standardize,
            nonnegative,
            refit,
        )
        self.select, self.folds, self.seed, self.tol, self.threads = select, folds, seed, tol, threads
        self.probabilities, self.bounds, self.v_bounds, self.loss = probabilities, bounds, v_bounds, loss

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"bounds": None, "v_bounds": None, "loss": "squares"} | state)  # as early pickles lack

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> "UnmixRegressor":
        self._fit(X, y, sample_weight)
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        eta = self._linear_predictor(X)
        return eta if self.loss == "squares" else Loss(self.loss).mean(eta)

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """R², with the rows matched and left out as in `fit`."""
        return self._score(r2_score, self.predict(X), X, y, sample_weight)


class UnmixClassifier(ClassifierMixin, _Estimator):  # type: ignore[misc]
    """Logistic regression for two classes, whose coefficients are a few large effects among many small ones.

    Its parameters and attributes are those of `UnmixRegressor`, without `probabilities`. `loss` may be any loss on
    classes. As in scikit-learn, `coef_` has one row, and speaks for the second of `classes_`.
    """

    def __init__(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        *,
        p: float = 1,
        q: float = 2,
        epsilon: float = 0,
        u_penalty: Any = None,
        v_penalty: Any = None,
        fit_intercept: bool = True,
        standardize: bool = False,
        nonnegative: bool = False,
        refit: bool = False,
        select: str = "cv",
        folds: Any = 5,
        seed: int = 1,
        tol: float = 1e-6,
        threads: int | None = None,
        bounds: tuple[float, float] | None = None,
        v_bounds: tuple[float, float] | None = None,
        loss: Any = "logistic",
    ) -> None:
        self.alpha, self.beta, self.p, self.q, self.epsilon = alpha, beta, p, q, epsilon
        self.u_penalty, self.v_penalty = u_penalty, v_penalty
        self.fit_intercept, self.standardize, self.nonnegative, self.refit = (
            fit_intercept,
            standardize,
            nonnegative,
            refit,
        )
        self.select, self.folds, self.seed, self.tol, self.threads = select, folds, seed, tol, threads
        self.bounds, self.v_bounds, self.loss = bounds, v_bounds, loss

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> "UnmixClassifier":
        if y is not None:
            given = take_ids(y, "y")[0]
            known = values_of(given)[~np.isnan(label_numbers(given, "y"))] if hasattr(y, "isna") else np.asarray(given)
            kind = type_of_target(known, input_name="y", raise_unknown=True)
            if kind.startswith("continuous"):
                raise ValueError(f"Unknown label type: {kind}. y must hold two classes")
            if kind != "binary":
                raise ValueError(f"Only binary classification is supported, and y is {kind}: it has a third class")
            self.classes_ = np.unique(known)
            if not Loss(self.loss)._handle.classes:
                raise ValueError(f"the loss {self.loss!r} does not declare that it is on classes")
        self._fit(X, y, sample_weight)
        self.coef_, self.intercept_ = self.coef_[None], np.array([self.intercept_])
        return self

    def _text_of(self, y: Any) -> list[Any] | None:
        is_text = values_of(take_ids(y, "y")[0]).dtype.kind not in "biuf"
        return [str(self.classes_[0]), str(self.classes_[-1])] if is_text else None

    def decision_function(self, X: Any) -> NDArray[Any]:
        return self._linear_predictor(X)

    def predict_proba(self, X: Any) -> NDArray[Any]:
        second = Loss(self.loss).mean(self.decision_function(X))
        if not ((second >= 0) & (second <= 1)).all():
            raise ValueError(f"the loss {self.loss!r} offers no mean that is a probability")
        return np.column_stack([1 - second, second])

    def predict(self, X: Any) -> NDArray[Any]:
        is_second = self.decision_function(X) > 0
        labels: NDArray[Any] = self.classes_[is_second.astype(int)]
        return labels

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The accuracy, with the rows matched and left out as in `fit`."""
        predictions = self.predict(X) == self.classes_[1] if self._text_of(y) else self.predict(X)
        return self._score(accuracy_score, predictions.astype(float), X, y, sample_weight)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags
