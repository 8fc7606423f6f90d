"""Every function, class, field and keyword that the second release added to the Python package."""

import pickle

import matplotlib
import numpy as np
import pandas as pd
import pytest
import unmix
from problems import LASSO, I, U, Y, near, spikes

from .problems import AXIS, KERNEL, PROBLEMS, SKY, SPECTRUM, regression, write_genotypes


def in_order(record, names):
    """Whether a named tuple has these fields, and unpacks to just them."""
    return tuple(record) == tuple(getattr(record, name) for name in names.split())


def test_the_names():
    assert {"Peaks", "peaks"} <= set(unmix.__all__)


@pytest.mark.filterwarnings("ignore:.*left out")
@pytest.mark.parametrize("case", PROBLEMS.values(), ids=PROBLEMS)
def test_the_model_in_solve_verify_and_sweep(case):
    fit = unmix.solve(case.T, case.y, **case.model, tol=1e-12)
    assert (fit.u, fit.objective) == (near(case.u), near(case.objective))
    assert unmix.verify(case.T, case.y, fit.u, fit.v, **case.model, tol=1e-5).objective == near(case.objective)
    assert unmix.sweep(case.T, case.y, **case.model, tol=1e-12).rows[0].u == near(case.u)


def test_the_fields_of_a_fit():
    fit = pickle.loads(pickle.dumps(unmix.solve(I, Y, **PROBLEMS["v_operator"].model, tol=1e-12)))
    assert (fit.u_fit, fit.v_fit, fit.residual) == (near([2, 0, -1.5]), near([0.5, 0, 0]), near([0.5, 0.4, -0.5]))
    assert in_order(fit.route[0], "method iterations products gram_work")
    assert sum(step.iterations for step in fit.route) == fit.iterations
    assert (fit.columns, fit.alternatives, fit.left_out) == ([], [], ())
    absent = "covariates covariate_names probability mean_u mean_v mean_intercept mean_covariates sets variance_shares"
    assert all(getattr(fit, name) is None for name in [*absent.split(), "sampling"])
    assert unmix.solve(*spikes()[:2], p=0.5).selection.p is None


def test_verbose_speaks_on_standard_error(capsys):
    for function in (unmix.solve, unmix.sweep):
        function(I, Y, **LASSO, verbose=True)
        said = capsys.readouterr()
        assert said.err and not said.out


def test_several_columns():
    y = np.array([[0.0, 2], [0, 2], [6, 2]])
    fit = unmix.solve(I[:, 2:], y, p=1, alpha=4, v_penalty="none", intercept=True, tol=1e-12)
    assert (fit.u, fit.intercept) == (near([[3, 0]]), near([1, 2]))
    assert [(column.u, column.objective) for column in fit.columns] == [(near([3]), near(18)), (near([0]), near(0))]


def test_rows_go_by_their_ids_or_are_left_out():
    T, y = pd.DataFrame(I, index=["ann", "bob", "cy"]), pd.Series({"cy": None, "bob": 0.4, "ann": 3})
    with pytest.warns(UserWarning):
        fit = unmix.solve(T, y, **LASSO, tol=1e-12)
        others = unmix.verify(T, y, fit.u, fit.v, **LASSO), unmix.sweep(T, y, **LASSO).rows[0]
    assert fit.u == near([2, 0, 0])
    assert [each.left_out for each in (fit, *others)] == [("cy",)] * 3


def test_genotypes(tmp_path):
    write_genotypes(tmp_path)
    assert unmix.solve(str(tmp_path / "g.bed"), Y, p=1, alpha=2, beta=4, tol=1e-12).u == near(U / 2)


def test_covariates_alternatives_and_probabilities():
    T, y, ages = regression(twins=True)
    fit = pickle.loads(pickle.dumps(unmix.solve(T, y, intercept=True, covariates=ages, probabilities=True, seed=2)))
    assert (fit.covariate_names, fit.covariates, fit.mean_covariates) == (["age"], near([2], 0.1), near([2], 0.1))
    assert fit.probability == near([0, 0.5, 0, 0, 0.5, 0], 0.2)
    assert (fit.mean_u[[1, 4]].sum(), fit.mean_v, fit.mean_intercept) == (
        near(5, 0.1),
        near([0] * 6, 0.1),
        near(3, 0.1),
    )
    twin, (found,), shares = fit.alternatives[0], fit.sets, fit.variance_shares
    assert in_order(twin, "entry other correlation score_change") and {twin.entry, twin.other} == {1, 4}
    assert in_order(found, "members probability purity") and set(found.members) == {1, 4}
    assert in_order(shares["u"], "mean low high") and in_order(fit.sampling, "draws warnings")
    assert [shares[part].mean for part in ("u", "v", "noise")] == near([1, 0, 0], 0.05)


def test_the_estimator_gives_probabilities():
    T, y, ages = regression()
    assert unmix.UnmixRegressor().get_params()["probabilities"] is False
    model = unmix.UnmixRegressor(probabilities=True).fit(T, y - 2 * ages["age"])
    assert (model.probability_, model.coef_) == (near([0, 1, 0, 0, 0, 0], 0.2), near([0, 5, 0, 0, 0, 0], 0.1))


def test_the_estimator_takes_weights_and_labels():
    model = unmix.UnmixRegressor(1, 1, fit_intercept=False, tol=1e-12).fit(I, Y, sample_weight=[1, 1, 0])
    assert model.u_ == near([2, 0, 0])
    T, y, u = spikes()
    assert unmix.UnmixRegressor(v_penalty="none", folds=list("abcdefghij") * 2).fit(T, y).coef_ == near(u, 0.5)


class Length:
    separable, convex = False, True

    def value(self, x):
        return np.linalg.norm(x)

    def threshold(self, x, weight):
        return x * (1 - weight / 2 / max(self.value(x), weight / 2)) if weight else x

    def conjugate(self, z):
        return 0 if self.value(z) <= 1 else np.inf


class CautiousLength(Length):
    def conjugate_factor(self, z):
        return 0.5 / max(self.value(z), 0.5)


@pytest.mark.parametrize(("penalty", "bound"), [(Length(), 4.75), (CautiousLength(), 2.4375)])
def test_a_penalty_on_whole_arrays_has_a_conjugate(penalty, bound):
    """From zero, where J = 25, the factor f bounds the minimum by 50f − 25f². It is 1/10 at the most."""
    zero = unmix.verify(np.eye(2), [3, 4], [0, 0], alpha=1, u_penalty=penalty, v_penalty="none")
    assert zero.certificate.duality_gap == near(25 - bound)


def test_the_fields_of_peaks():
    found = pickle.loads(pickle.dumps(unmix.peaks(data=SPECTRUM, x=AXIS)))
    assert isinstance(found, unmix.Peaks)
    assert (found.positions, found.x_positions) == (near([[20], [45]], 0.2), near([140, 190], 0.4))
    assert (found.heights, found.widths, found.areas) == (near([10, 6], 0.4), near([8, 8], 0.8), near([85.2, 51.1], 5))
    for errors in (found.position_errors, found.x_errors, found.height_errors, found.area_errors):
        assert errors.size == 2 and (errors > 0).all() and (errors < 5).all()
    assert (found.x, found.floor) == (near(AXIS), near([2] * 64, 0.3))
    assert found.floor + found.fit + found.residual == near(SPECTRUM)
    assert (found.noise, found.width) == (near(0.07, 0.04), near(8, 1)) and found.floor_width > found.width
    assert found.certificate.verdict in repr(found) and isinstance(found.warnings, list) and found.columns == []
    matplotlib.use("agg")
    assert any(np.array_equal(line.get_ydata(), found.floor) for axes in found.plot().axes for line in axes.lines)


def test_the_keywords_of_peaks():
    dips = unmix.peaks(-SPECTRUM, width=4, floor_width=30, negative=True, u_penalty="lp:p=0.5", threads=1)
    assert (dips.heights, [dips.width, dips.floor_width]) == (near([-10, -6], 0.4), near([4, 30], 0.01))
    assert dips.x is dips.x_positions is dips.x_errors is None
    assert unmix.peaks(SPECTRUM, kernel=KERNEL).positions == near([[20], [45]], 0.2)


def test_peaks_in_an_image_and_in_a_frame():
    assert unmix.peaks(SKY).positions == near([[7, 11]], 0.2)
    found = unmix.peaks(pd.DataFrame({"shift": AXIS, "weak": SPECTRUM, "strong": 2 * SPECTRUM}))
    assert found.x_positions == near([140, 190] * 2, 0.4)
    weak, strong = found.columns
    assert (strong.noise / weak.noise, strong.width) == (near(2, 0.1), near(8, 1))
