import numpy as np
import pytest
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator
from unmix import UnmixRegressor


def test_scikit_learns_own_checks():
    assert sum(result["status"] == "passed" for result in check_estimator(UnmixRegressor())) > 30


def test_one_penalty_is_the_lasso(case):
    lasso = Lasso(0.02 / 80, tol=1e-12, max_iter=10**6).fit(*case)
    ours = UnmixRegressor(0.02, v_penalty="none", tol=1e-12).fit(*case)
    np.testing.assert_allclose(ours.coef_, lasso.coef_, atol=1e-6)
    assert ours.intercept_ == pytest.approx(lasso.intercept_, abs=1e-7)


def test_in_a_parallel_grid_search(case):
    pipeline = make_pipeline(StandardScaler(), UnmixRegressor(beta=1e3))
    search = GridSearchCV(pipeline, {"unmixregressor__alpha": [0.3, 1e3]}, n_jobs=2).fit(*case)
    assert search.best_params_ == {"unmixregressor__alpha": 0.3}
