import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, TimeSeriesSplit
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


def test_sample_weights_are_those_of_the_lasso(case, rng):
    weights = rng.integers(0, 4, 40)
    lasso = Lasso(0.02 / (2 * weights.sum()), tol=1e-12, max_iter=10**6).fit(*case, sample_weight=weights)
    ours = UnmixRegressor(0.02, v_penalty="none", tol=1e-12).fit(*case, sample_weight=weights)
    np.testing.assert_allclose(ours.coef_, lasso.coef_, atol=1e-6)


def test_fold_labels_may_be_text(case):
    labelled = UnmixRegressor(folds=["north", "east", "south", "west"] * 10).fit(*case)
    assert "4-fold" in labelled.result_.selection.explanation
    assert labelled.alpha_ == UnmixRegressor(folds=np.arange(40) % 4).fit(*case).alpha_


def test_frames_go_by_their_ids():
    X = pd.DataFrame({"eid": [1001, 1002, 1003, 1004], "a": [1, 2, 3, 9]})
    y = pd.DataFrame({"eid": [1003, 1004, 1002, 1001], "y": [7, None, 5, 3]})
    with pytest.warns(UserWarning, match="rows' ids|left out 1 row"):
        fitted = UnmixRegressor(1e-9, v_penalty="none").fit(X, y.set_index("eid").y)
    assert fitted.predict(X) == pytest.approx([3, 5, 7, 19])
    assert (fitted.coef_[0], fitted.result_.left_out) == (0, ("1004",))


def test_unscaled_features_take_little_work():
    X, y = load_breast_cancer(return_X_y=True)
    fitted = UnmixRegressor().fit(X, y)
    assert fitted.score(X, y) > 0.98 * LinearRegression().fit(X, y).score(X, y)
    assert fitted.result_.certificate.verdict == "global_minimum"
    assert fitted.result_.products < 100 * len(fitted.result_.selection.candidates)


def test_an_unnamed_index_of_whole_numbers_is_no_id(case, rng):
    X, y = case
    expected = UnmixRegressor(0.02, 1).fit(X, y).coef_
    shuffled = pd.Series(y, rng.permutation(40))
    np.testing.assert_allclose(UnmixRegressor(0.02, 1).fit(pd.DataFrame(X), shuffled).coef_, expected, atol=1e-6)
    named = pd.Series(y).rename_axis("plot")[::-1]
    ours = UnmixRegressor(0.02, 1).fit(pd.DataFrame(X).rename_axis("plot"), named)
    np.testing.assert_allclose(ours.coef_, expected, atol=1e-6)
    assert ours.score(pd.DataFrame(X).rename_axis("plot"), named) == pytest.approx(r2_score(y, ours.predict(X)))


def test_a_splitter_serves_as_folds(case):
    blocks = np.arange(40) // 10
    expected = UnmixRegressor(beta=1, folds=blocks).fit(*case).alpha_
    for folds in (KFold(4), list(GroupKFold(4).split(*case, blocks))):
        assert UnmixRegressor(beta=1, folds=folds).fit(*case).alpha_ == pytest.approx(expected)
    for folds in (TimeSeriesSplit(3), ShuffleSplit(3, random_state=0)):
        with pytest.raises(ValueError, match="folds must hold out each row once"):
            UnmixRegressor(beta=1, folds=folds).fit(*case)
