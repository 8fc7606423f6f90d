"""A prediction depends only on the fit and on its own row."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from test_genetics import imputed, write_trio

GIVEN = "-p", 1, "--alpha", 1, "--beta", 30, "--intercept"


def write_bim(name, rows):
    Path(f"{name}.bim").write_text("".join(f"{c} {rs} 0 {at} {a} {b}\n" for c, rs, at, a, b in rows))


BIM = [(1, f"rs{j}", 100 + j, "A", "G") for j in range(6)]


@pytest.fixture
def fitted(unmix, rng):
    """The genotypes, and what the fit in r.npz, r.mat and r.csv should predict from any others."""
    counts = rng.binomial(2, np.linspace(0.1, 0.9, 6), (70, 6)).astype(float)
    counts[rng.integers(0, 70, 20), rng.integers(0, 6, 20)] = np.nan
    write_trio("g", counts)
    write_bim("g", BIM)
    y = imputed(counts) @ np.arange(1, 7) + rng.normal(size=70)
    unmix("solve", "g.bed", y, *GIVEN, "--out", "r.npz", "--out", "r.mat", "--out", "r.csv")
    saved, means = np.load("r.npz"), np.nanmean(counts, axis=0)
    return counts, lambda new: np.where(np.isnan(new), means, new) @ (saved["u"] + saved["v"]) + saved["intercept"]


NEW = np.array([[np.nan, 2, 0, 1, np.nan, 2], [0, np.nan, 1, 1, 2, 0], [2, 2, 0, np.nan, 2, 1]])


@pytest.mark.parametrize("result", ["r.npz", "r.mat", "r.csv"])
@pytest.mark.parametrize("rows", [[0], [1, 0], [0, 1, 2]])
def test_missing_calls_take_the_means_of_the_fit(unmix, fitted, result, rows):
    for by_variant in (True, False):
        write_trio("n", NEW[rows], by_variant)
        write_bim("n", BIM)
        np.testing.assert_allclose(unmix.apply("n.bed", result), fitted[1](NEW[rows]))
    table = pd.DataFrame(NEW[rows], columns=[f"rs{j}_A" for j in range(6)])
    people = pd.read_csv("n.fam", sep=" ", names=["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"])
    people.join(table).to_csv("n.raw", sep=" ", na_rep="NA", index=False, lineterminator="\r")
    np.testing.assert_allclose(unmix.apply("n.raw", result), fitted[1](NEW[rows]))


def test_variants_go_by_id_place_and_alleles(unmix, fitted):
    """A second allele at a site, the other allele counted, one that no one has, another id, and another build."""
    write_trio("n", np.c_[[1, 1, 0], NEW[:, 0], 2 - NEW[:, 1], NEW[:, 2:4], 2 - NEW[:, 4], NEW[:, 5]][:, ::-1])
    bim = [(1, "rs0", 100, "T", "G"), BIM[0], (1, "rs1", 101, "G", "A"), ("chr1", ".", 102, "A", "G")]
    write_bim("n", [*bim, (1, "rs3", 903, "A", "G"), (1, "rs4", 104, "0", "A"), BIM[5]][::-1])
    np.testing.assert_allclose(unmix.apply("n.bed", "r.csv"), fitted[1](NEW))
    said = unmix("apply", "n.bed", "r.csv").stderr
    assert "allowed for: rs1, rs4" in said and "places and alleles: rs2" in said and "genome would: rs3" in said
    write_bim("n", [*bim, (1, "rs9", 903, "A", "G"), *BIM[4:]])
    assert "'rs3'" in unmix("apply", "n.bed", "r.csv", status=2).stderr


def test_genotypes_for_v_alone_take_their_means_too(unmix, fitted, rng):
    counts, x = fitted[0], rng.normal(size=(70, 2))
    fit = unmix.solve(x, imputed(counts).sum(axis=1), "--v-operator", "g.bed", *GIVEN)
    write_trio("n", NEW)
    write_bim("n", BIM)
    expected = x[:3] @ fit["u"] + np.where(np.isnan(NEW), np.nanmean(counts, axis=0), NEW) @ fit["v"] + fit["intercept"]
    np.testing.assert_allclose(unmix.apply(x[:3], "result.npz", "--v-operator", "n.bed"), expected)


def test_a_result_without_means_opens_with_a_remark(unmix, fitted):
    counts, predict = fitted
    np.savez("old.npz", **{k: v for k, v in np.load("r.npz").items() if k not in ("mean_genotype", "other_allele")})
    assert "does not hold the means" in unmix("apply", "g.bed", "old.npz").stderr
    np.testing.assert_allclose(unmix.apply("g.bed", "old.npz"), predict(counts))


SITES = {"1": 0, "2": 5, "north": 10, "south": -3}


@pytest.mark.parametrize("result", ["r.npz", "r.csv"])
@pytest.mark.parametrize("sites", [["1"], ["2", "1"], ["south"], ["north", "2", "south"], ["west", "1"], ["west"]])
def test_levels_come_from_the_fit(unmix, rng, result, sites):
    table = pd.DataFrame({"site": list(SITES) * 15, "age": rng.normal(size=60)})
    table.to_csv("c.csv", index=False)
    y = 1 + table["site"].map(SITES) + 2 * table["age"]
    unmix("solve", rng.normal(size=(60, 2)), y.to_numpy(), "--covariates", "c.csv", *GIVEN, "--out", result)
    pd.DataFrame({"site": sites, "spare": "NA", "age": 0.5}).to_csv("n.csv", index=False)
    arguments = np.zeros((len(sites), 2)), result, "--covariates", "n.csv"
    np.testing.assert_allclose(unmix.apply(*arguments), [2 + SITES.get(site, np.nan) for site in sites])
    assert ("west" in unmix("apply", *arguments).stderr) == ("west" in sites)


NAMES = [
    "'a",
    "'b'",
    "c'",
    'd"e',
    "f,g",
    "#h",
    "=1+1",
    "007",
    "7.50",
    "NA",
    "Total",
    "größe",
    "温度",
    "sep2",
    "(i",
    "mean",
]


@pytest.mark.parametrize("result", ["r.npz", "r.mat", "r.csv"])
def test_names_survive_every_format(unmix, rng, result):
    table = pd.DataFrame(rng.normal(size=(60, len(NAMES))), columns=NAMES)
    covariates = pd.DataFrame(rng.normal(size=(60, 12)), columns=[f"'z{k}" for k in range(12)])
    table.to_csv("T.csv", index=False, quoting=2)
    table[NAMES[::-1]].to_csv("turned.csv", index=False, quoting=2)
    covariates.to_csv("c.csv", index=False)
    y = rng.normal(size=60)
    fit = unmix.solve("T.csv", y, *GIVEN, "--covariates", "c.csv", "--out", "copy" + result)
    assert fit["name"].tolist() == NAMES
    np.testing.assert_allclose(unmix.apply("turned.csv", "copy" + result, "--covariates", "c.csv"), y - fit["residual"])
    if result == "r.mat":
        assert [np.ravel(each)[0].strip() for each in scipy.io.loadmat("copyr.mat")["name"].ravel()] == NAMES


@pytest.mark.parametrize("result", ["r.npz", "r.csv"])
def test_one_array_of_a_result_keeps_its_names(unmix, fitted, rng, result):
    write_trio("n", NEW[:1, ::-1])
    write_bim("n", BIM[::-1])
    filled = np.where(np.isnan(NEW[:1]), np.nanmean(fitted[0], axis=0), NEW[:1])
    np.testing.assert_allclose(unmix.apply("n.bed", result + ":v"), filled @ np.load("r.npz")["v"])
    table = pd.DataFrame(rng.normal(size=(20, 4)), columns=list("abcd"))
    table.to_csv("T.csv", index=False)
    table[list("dcba")].to_csv("turned.csv", index=False)
    y = rng.normal(size=20)
    fit = unmix.solve("identity", y, "--v-operator", "T.csv", *GIVEN, "--out", "o" + result)
    np.testing.assert_allclose(unmix.apply("turned.csv", f"o{result}:v"), fit["v_fit"])
    fit = unmix.solve("T.csv", y, "--basis", "dct", *GIVEN, "--out", "b" + result)
    np.testing.assert_allclose(unmix.apply("turned.csv", "b" + result), y - fit["residual"])


@pytest.mark.parametrize(
    ("heading", "name", "fitted_values", "code", "expected"),
    [("IID", "SEX", [1, 2], 0, np.nan), ("IID", "SEX", [1, 0], 0, 0), ("id", "pc", [-8.5, 3], -9, -9)],
)
def test_what_is_missing_comes_from_the_fit(unmix, heading, name, fitted_values, code, expected):
    for stem, values in (("g", fitted_values * 4), ("n", [code])):
        write_trio(stem, np.zeros((len(values), 1)))
        Path(f"{stem}.fam").write_text("".join(f"0 p{i} 0 0 1 {value}\n" for i, value in enumerate(values)))
        pd.DataFrame({heading: [f"p{i}" for i in range(len(values))], name: values}).to_csv(f"{stem}.csv", index=False)
    unmix.solve("g.bed", np.array(fitted_values * 4) + 10.0, "--covariates", "g.csv", *GIVEN)
    np.testing.assert_allclose(unmix.apply("n.bed", "result.npz", "--covariates", "n.csv"), [expected + 10])
