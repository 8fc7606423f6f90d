"""Traits and covariates in the forms in which people save them. A missing value is never fitted as a number."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from test_genetics import write_trio

COUNT = 24
UNFITTED = "--intercept", "-p", 1, "--alpha", 1e9, "--beta", 1e12


@pytest.fixture
def people(unmix, rng):
    write_trio("g", rng.integers(0, 3, (COUNT, 3)).astype(float))
    table = pd.DataFrame({"FID": [f"f{i // 2}" for i in range(COUNT)], "IID": [f"p{i}" for i in range(COUNT)]})
    table.assign(PAT=0, MAT=0, SEX=1, y=-9).to_csv("g.fam", sep=" ", index=False, header=False)
    return table


def text(**options):
    return lambda table, name: table.to_csv(name, **{"index": False, "na_rep": "NA", **options})


def renamed(**names):
    return lambda table, name: text(sep="\t")(table.rename(columns=names), name)


def without_families(heading):
    return lambda table, name: renamed(IID=heading)(table.drop(columns="FID"), name)


def under(lines):
    return lambda table, name: Path(name).write_text(lines + table.to_csv(sep="\t", index=False, na_rep="NA"))


FORMS = {
    "plink.txt": text(sep=" "),
    "plink2.tsv": renamed(FID="#FID"),
    "lower.tsv": renamed(FID="fid", IID="iid"),
    "numbered.txt": renamed(FID="V1", IID="V2"),
    "iid.tsv": without_families("IID"),
    "plink2_iid.tsv": without_families("#IID"),
    "spaced.txt": lambda table, name: text(sep=" ")(table.drop(columns="FID"), name),
    "sample.tsv": without_families("sample_id"),
    "pandas.csv": text(index=True, na_rep=""),
    "r.txt": text(sep=" ", index=True, index_label=False, quoting=2),
    "quoted.csv": text(quoting=1),
    "german.csv": text(sep=";", decimal=","),
    "commas.tsv": text(sep="\t", decimal=","),
    "mac.txt": text(sep=" ", lineterminator="\r"),
    "windows.txt": text(sep="\t", encoding="utf-16", lineterminator="\r\n"),
    "marked.csv": text(encoding="utf-8-sig"),
    "packed.txt.gz": text(sep=" "),
    "sheet.xlsx": lambda table, name: table.to_excel(name, index=False),
    "commented.tsv": under("## made by a tool\n"),
    "titled.tsv": under("Study of heights\n\n"),
    "turned.tsv": lambda table, name: text(sep="\t")(table[table.columns[::-1]], name),
    "ids_last.csv": lambda table, name: text()(table[table.columns[:0:-1]].rename(columns={"IID": "id"}), name),
    "aligned.txt": lambda table, name: Path(name).write_text(table.to_string(index=False)),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form(unmix, people, rng, name):
    traits = people.assign(height=170 + rng.normal(size=COUNT).round(2))
    covariates = people.assign(age=rng.normal(50, 9, COUNT).round(1), site=["a", "b", "c"] * (COUNT // 3))
    traits.loc[[0, 5], "height"] = -9, np.nan
    covariates.loc[[7, 9], "age"] = -9, np.nan
    FORMS[name](traits.sample(frac=1, random_state=1), "y_" + name)
    FORMS[name](covariates[::-1], "c_" + name)
    report = unmix.json("solve", "g.bed", "y_" + name, "--covariates", "c_" + name, *UNFITTED)
    assert sorted(report["left_out"]) == ["p0", "p5", "p7", "p9"]
    kept = covariates.drop([0, 5, 7, 9])
    design = np.c_[kept["age"], kept["site"] == "b", kept["site"] == "c", np.ones(len(kept))]
    expected = np.linalg.lstsq(design, traits["height"][kept.index], rcond=None)[0]
    assert report["covariates"] == pytest.approx(dict(zip(["age", "site=b", "site=c"], expected, strict=False)))


@pytest.mark.parametrize(
    ("values", "mean"), [([0, 1, 2, 2, -9, 1], 1.5), ([0, 1, 1, 1, -9, 0], 0.6), ([0, 1, 2, 3, -9, 4], 2)]
)
def test_zero_is_missing_among_cases_and_controls(unmix, people, values, mean):
    column = values * (COUNT // 6)
    pedigree = people.assign(PAT="dad", MAT=0, SEX=2)
    pedigree.assign(y=column, second=7.5).to_csv("g.fam", sep=" ", index=False, header=False, lineterminator="\r")
    renamed(FID="#FID")(pedigree.assign(PHENO1=column), "g.psam")
    without_families("#IID")(people.assign(y=column), "y.txt")
    without_families("#IID")(people.assign(SEX=1, PHENO1=column), "h.psam")
    for T, y in [*(("g.bed", y) for y in ("g.fam", "g.psam", "h.psam", "y.txt")), (np.eye(COUNT), "g.fam")]:
        assert unmix.json("solve", T, y, *UNFITTED)["intercept"] == pytest.approx(mean)
    assert unmix.json("solve", "g.bed", "g.fam:7", *UNFITTED)["intercept"] == pytest.approx(7.5)
    assert "g.fam:7 picks the next" in unmix("solve", "g.bed", "g.fam", *UNFITTED).stderr


def test_minus_nine_is_a_value_among_others_like_it(unmix, people):
    y = np.arange(COUNT) - 12.0
    assert unmix.json("solve", "g.bed", y, *UNFITTED)["intercept"] == pytest.approx(-0.5)
    assert unmix.json("solve", "g.bed", np.where(y < 0, -9, y), *UNFITTED)["intercept"] == pytest.approx(5.5)


@pytest.mark.parametrize("form", ["plink.txt", "pandas.csv", "sheet.xlsx"])
@pytest.mark.parametrize("values", [np.arange(COUNT) % 3, np.arange(COUNT) / 4])
def test_one_typo_is_named(unmix, people, form, values):
    column = values.astype(object)
    column[11] = "1O"
    FORMS[form](people.assign(dose=column), form)
    assert "'1O' for p11" in unmix.refuses("solve", "g.bed", np.ones(COUNT), "--covariates", form, *UNFITTED)


def test_a_level_of_one_row_is_named(unmix, people):
    text()(people.assign(site=["North"] + ["north", "south"] * (COUNT // 2 - 1) + ["south"]), "c.csv")
    assert "makes: North" in unmix("solve", "g.bed", np.ones(COUNT), "--covariates", "c.csv", *UNFITTED).stderr
