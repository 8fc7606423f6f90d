"""Every key that the second release added to a report, with its type."""

from pathlib import Path

import numpy as np
import pytest
from problems import LASSO, I, U, V, Y, flags, near, spikes
from test_json import CERTIFICATE, FIGURE, NULL, NUMBER, SOLVE, report

from .problems import PROBLEMS, SKY, SPECTRUM, regression, write_spectra

STEP = {"method": str, "iterations": int, "products": int, "gram_work": NUMBER}
ADDED = {"route": [STEP], "alternatives": list, "left_out": list}
SUMMARY = {"noise": NUMBER, "width": NUMBER, "floor_width": NUMBER, "warnings": list, "certificate": dict}


def test_the_route(unmix):
    fit = report(unmix, ADDED, "solve", I, Y, *flags(LASSO))
    assert sum(step["iterations"] for step in fit["route"]) == fit["iterations"]
    assert fit["alternatives"] == fit["left_out"] == []


def test_a_p_that_was_given_is_not_chosen(unmix):
    report(unmix, {"selection": {"p": NULL}}, "solve", *spikes()[:2], "-p", 0.5)


def test_rows_that_are_left_out(unmix):
    np.savez("best.npz", u=U * [1, 1, 0], v=V * [1, 1, 0])
    problem = I, PROBLEMS["missing"].y
    for words in (("solve", *problem), ("sweep", *problem), ("verify", *problem, "best.npz")):
        assert unmix.json(*words, *flags(LASSO))["left_out"] == ["row 3"]


def test_several_columns(unmix):
    Path("y.csv").write_text("first,second\n0,2.5\n0,2.5\n6,2.5\n")
    column = {"name": str, "objective": NUMBER, "intercept": NUMBER, "left_out": list, "route": list}
    form = {"columns": [column], "intercepts": [NUMBER], "intercept": NULL}
    model = "-p", 1, "--alpha", 4, "--v-penalty", "none", "--intercept", "--tol", 1e-12
    fit = report(unmix, form, "solve", I[:, 2:], "y.csv", *model)
    assert all(SOLVE.keys() <= each.keys() for each in fit["columns"])
    assert [(each["name"], each["objective"]) for each in fit["columns"]] == [("first", near(18)), ("second", near(0))]
    assert (fit["intercepts"], fit["objective"]) == (near([1, 2.5]), near(18))


def test_covariates_alternatives_and_probabilities(unmix):
    T, y, ages = regression(twins=True)
    T.to_csv("T.csv", index=False)
    ages.to_csv("ages.csv", index=False)
    share = {"mean": NUMBER, "low": NUMBER, "high": NUMBER}
    form = {
        "covariates": {"age": NUMBER},
        "alternatives": [{"entry": int, "other": int, "correlation": NUMBER, "score_change": FIGURE, "names": [str]}],
        "sets": [{"members": [int], "names": [str], "probability": NUMBER, "purity": NUMBER}],
        "variance_shares": {"u": share, "v": share, "noise": share},
        "sampling": {"draws": int, "warnings": list},
    }
    fit = report(unmix, form, "solve", "T.csv", y, "--intercept", "--covariates", "ages.csv", "--probabilities")
    assert fit["covariates"]["age"] == near(2, 0.1)
    twin, (found,) = fit["alternatives"][0], fit["sets"]
    assert {twin["entry"], twin["other"]} == set(found["members"]) == {1, 4}
    assert set(twin["names"]) == set(found["names"]) == {"b", "e"}
    assert [twin["correlation"], twin["score_change"], found["probability"], found["purity"]] == near(
        [1, 0, 1, 1], 0.05
    )
    assert [fit["variance_shares"][part]["mean"] for part in ("u", "v", "noise")] == near([1, 0, 0], 0.05)


@pytest.mark.parametrize(
    ("data", "places"),
    [
        (SPECTRUM, {"position": [20, 45]}),
        ("spectrum.csv", {"position": [20, 45], "x": [140, 190]}),
        (SKY, {"row": [7], "column": [11]}),
    ],
    ids=["samples", "axis", "image"],
)
def test_peaks(unmix, data, places):
    write_spectra()
    row = {key + end: NUMBER for key in [*places, "height", "area"] for end in ("", "_error")}
    form = {**SUMMARY, "peaks": [{**row, "width": NUMBER}]}
    found = report(unmix, form, "peaks", data)
    assert CERTIFICATE.keys() <= found["certificate"].keys()
    for key, expected in places.items():
        assert [peak[key] for peak in found["peaks"]] == near(expected, 0.4)
    tallest, unit = found["peaks"][0], 2 if "x" in places else 1
    area = 10 * 4.26 ** (2 if "row" in places else 1) * unit
    assert [tallest[key] for key in ("height", "width", "area")] == pytest.approx([10, 4 * unit, area], rel=0.1)
    assert found["noise"] == near(0.07, 0.04)


def test_peaks_in_many_spectra(unmix):
    write_spectra()
    form = {"columns": [{**SUMMARY, "name": str}], "peaks": [{"spectrum": int, "name": str}]}
    found = report(unmix, form, "peaks", "spectra.csv")
    assert [(peak["spectrum"], peak["name"]) for peak in found["peaks"]] == [(0, "weak")] * 2 + [(1, "strong")] * 2
    assert [column["name"] for column in found["columns"]] == ["weak", "strong"]
