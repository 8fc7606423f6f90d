from typing import Any

from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from ._solving import solve


class UnmixRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Linear regression whose coefficients are a few large effects, `u_`, among many small ones, `v_`.

    The parameters are those of `unmix.solve`, with defaults for prediction: p = 1, an intercept, and cross-validation
    for any weight that is None. After fitting, `coef_` is their sum, and `result_` is the whole fit.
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
        folds: int = 5,
        seed: int = 1,
        tol: float = 1e-6,
        threads: int | None = None,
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

    def fit(self, X: Any, y: ArrayLike) -> "UnmixRegressor":
        X, y = validate_data(self, X, y, accept_sparse=("csc", "csr"), y_numeric=True, ensure_min_samples=2)
        keywords = self.get_params(deep=False)
        keywords.update(intercept=keywords.pop("fit_intercept"), folds=min(self.folds, X.shape[0]))
        self.result_ = result = solve(X, y, **keywords)
        self.u_, self.v_, self.coef_ = result.u, result.v, result.u + result.v
        self.alpha_, self.beta_, self.intercept_ = result.alpha, result.beta, result.intercept or 0.0
        return self

    def predict(self, X: Any) -> NDArray[Any]:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=("csc", "csr"), reset=False)
        predictions: NDArray[Any] = X @ self.coef_ + self.intercept_
        return predictions

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
