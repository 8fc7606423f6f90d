from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import unmix

PLAIN = {"p": 1, "alpha": 1e-9, "v_penalty": "none", "tol": 1e-12}
T = pd.DataFrame({"a": [1, 0, 1], "b": [0, 1, 1]}, ["S1", "S2", "S3"])
Y = pd.Series({"S3": 8, "S2": 5, "S1": 3})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("table", "y"),
    [(T, Y), (T, Y.to_frame()), (T.rename_axis("id").reset_index(), Y.rename_axis("id").reset_index()), (T, [3, 5, 8])],
)
def test_rows_go_by_their_ids(table, y):
    fit = unmix.solve(table, y, **PLAIN)
    assert fit.u == pytest.approx([3, 5])
    assert (fit.support_names, fit.left_out) == (["a", "b"], ())


@pytest.mark.parametrize(
    ("table", "y", "left_out", "warning"),
    [
        (T, pd.Series({"S9": 0, "S2": 5, "S1": 3}), ("S3", "S9"), "left out 1 row of"),
        (T, Y.astype("Int64").mask(Y == 8), ("S3",), "no value in y: S3"),
        (T.to_numpy(), [3, 5, None], ("row 3",), "row 3"),
        (T.to_numpy(), np.ma.masked_equal([3, 5, -9], -9), ("row 3",), "row 3"),
        (T, pd.Series([3, 5, 8], list("xyz")), (), "by position"),
        (T.reset_index(drop=True), pd.Series([3, 5, 8], [2, 7, 0]), (), "by position"),
        (T.rename(index={"S3": "Total"}), [3, 5, 99], ("Total",), "sums up"),
        (T.reset_index(drop=True).assign(id=[2, 0, 1]), pd.Series([3, 5, 8]), (), "taken for the rows' ids"),
        (T.assign(sample_id=[1001, 1002, 1003]), [3, 5, 8], (), "'sample_id' of T is taken for the rows' ids"),
    ],
)
def test_what_is_left_out_or_guessed_is_said(table, y, left_out, warning):
    with pytest.warns(UserWarning, match=warning):
        fit = unmix.solve(table, y, **PLAIN)
        assert unmix.verify(table, y, fit.u, **PLAIN | {"tol": 1e-3}).left_out == left_out
        assert unmix.sweep(table, y, **PLAIN).rows[0].left_out == left_out
    assert fit.u == pytest.approx([3, 5])
    assert fit.left_out == left_out


def test_ids_that_repeat_are_refused():
    with pytest.raises(ValueError, match="'S1' more than once"):
        unmix.solve(T, pd.Series([3, 3, 5], ["S1", "S1", "S2"]))


@pytest.mark.parametrize("kind", [str, int, "category"])
def test_weights_and_folds_go_by_name(rng, kind):
    table = pd.DataFrame(rng.normal(size=(24, 4)), [f"S{k}" for k in range(24)], list("abcd"))
    y, weights = table.a + rng.normal(size=24), pd.Series(rng.uniform(1, 3, 24), table.index)
    named = {"data_weights": weights, "folds": pd.Series(np.arange(24) % 3, table.index).astype(kind)}
    named["u_weights"] = pd.Series([0, 1, 2, 3], table.columns)
    fit = unmix.solve(table, y.sample(frac=1), p=1, select="cv", **{key: named[key][::-1] for key in named})
    bare = {key: named[key].tolist() for key in named}
    expected = unmix.solve(table.to_numpy(), y.to_numpy(), p=1, select="cv", **bare)
    np.testing.assert_array_equal(fit.u, expected.u)
    assert "3-fold" in fit.selection.explanation


AGES = np.arange(40.0) + 20
UNFITTED = {"intercept": True, "p": 1, "alpha": 1e9, "beta": 1e12}


@pytest.mark.filterwarnings("ignore:left out")
@pytest.mark.parametrize(
    "table",
    [
        pd.DataFrame({"age": [pd.NA, *AGES[1:]]}),
        pd.DataFrame({"age": [None, *AGES[1:].astype(int)]}, dtype=object),
        pd.DataFrame({"age": [None, *map(Decimal, AGES[1:])]}),
        pd.DataFrame({"age": ["NA", *AGES[1:].astype(str)]}),
        pd.DataFrame({"age": [None, *AGES[1:]]}, dtype="Int64"),
        pl.DataFrame({"age": [None, *AGES[1:].tolist()]}),
        pl.Series("age", [None, *range(21, 60)]),
    ],
)
def test_a_numeric_covariate_stays_numeric(case, table):
    fit = unmix.solve(case[0], AGES / 2, covariates=table, **UNFITTED)
    assert (fit.covariate_names, fit.covariates.tolist()) == (["age"], pytest.approx([0.5]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_levels_and_typos(case, frame):
    batches = ["1", "2", "3", "3"] * 10
    fit = unmix.solve(case[0], np.array(batches, float) ** 2, covariates=frame({"batch": batches}), **UNFITTED)
    assert dict(zip(fit.covariate_names, fit.covariates, strict=True)) == pytest.approx({"batch=2": 3, "batch=3": 8})
    for column in (batches, AGES.astype(str).tolist()):
        with pytest.raises(ValueError, match=r"'age'.*'2O'"):
            unmix.solve(*case, covariates=frame({"age": ["2O", *column[1:]]}), **UNFITTED)


def test_categories_are_levels_whatever_they_look_like(case):
    fit = unmix.solve(*case, covariates=pd.DataFrame({"dose": pd.Categorical([0.5, 1.5] * 20)}), **UNFITTED)
    assert fit.covariate_names == ["dose=1.5"]


def test_plinks_codes_are_missing_under_its_ids():
    ids = pd.Index(["S1", "S2", "S3"], name="IID")
    with pytest.warns(UserWarning, match="left out 1 row"):
        assert unmix.solve(T, pd.Series([4, -9, 6], ids), **UNFITTED).intercept == pytest.approx(5)


@pytest.mark.parametrize(
    "weights",
    [
        pd.Series([5, 1, 0], [10, 2, 1]),
        pd.Series([5, 1, 0], [10.0, 2.0, 1.0]),
        pd.DataFrame({"group": [10, 1, 2], "w": [5, 0, 1]}),
        pl.DataFrame({"group": [10, 1, 2], "w": [5, 0, 1]}),
        {10: 5, 2: 1, 1: 0},
        [0, 1, 5],
    ],
)
@pytest.mark.parametrize("dtype", [int, float, object])
def test_weights_go_by_numeric_labels(weights, dtype):
    model = {**PLAIN, "alpha": 2, "groups": pd.Series([1, 1, 2, 2, 10, 10], dtype=dtype), "u_weights": weights}
    np.testing.assert_allclose(unmix.solve(np.eye(6), [10, 0] * 3, **model).u[::2], [10, 9, 5], atol=1e-5)


@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_groups_of_one_go_by_their_labels_too(kind):
    model = {**PLAIN, "alpha": 1, "groups": list("cba"), "u_weights": kind({"a": 6, "b": 4, "c": 2})}
    np.testing.assert_allclose(unmix.solve(np.eye(3), [10] * 3, **model).u, [9, 8, 7], atol=1e-5)


def test_one_level_of_an_index_may_be_the_id():
    y = pd.Series(Y.to_numpy(), pd.MultiIndex.from_product([["f"], Y.index], names=["family", "plant"]))
    np.testing.assert_allclose(unmix.solve(T.rename_axis("plant"), y, **PLAIN).u, [3, 5], atol=1e-5)
