"""PLINK's files, covariates and probabilities on the command line."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

PEOPLE, VARIANTS = 203, 37


def write_trio(name, counts, by_variant=True):
    """NaN is missing. IIDs repeat across families."""
    codes = np.select([np.isnan(counts), counts == 2, counts == 1], [1, 0, 2], 3).astype("u1")
    lines = codes.T if by_variant else codes
    lines = np.pad(lines, [(0, 0), (0, -lines.shape[1] % 4)]).reshape(len(lines), -1, 4)
    packed = (lines << np.array([0, 2, 4, 6], "u1")).sum(axis=2, dtype="u1")
    Path(f"{name}.bed").write_bytes(bytes([0x6C, 0x1B, by_variant]) + packed.tobytes())
    Path(f"{name}.fam").write_text("".join(f"f{i // 3} {i % 3} 0 0 1 -9\n" for i in range(len(counts))))
    Path(f"{name}.bim").write_text("".join(f"7\trs{j}\t0\t{100 * j}\tA\tG\n" for j in range(counts.shape[1])))


@pytest.fixture
def counts(unmix, rng):
    counts = rng.integers(0, 3, (PEOPLE, VARIANTS)).astype(float)
    counts[:, 9] = counts[:, 5]
    counts[rng.integers(0, PEOPLE, 50), rng.integers(10, VARIANTS, 50)] = np.nan
    write_trio("g", counts)
    return counts


def imputed(counts):
    return np.where(np.isnan(counts), np.nanmean(counts, axis=0), counts)


def test_both_orders_and_the_raw_table_are_the_same_matrix(unmix, counts, rng):
    write_trio("by_person", counts, by_variant=False)
    people = pd.read_csv("g.fam", sep=" ", names=["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"])
    table = people.join(pd.DataFrame(counts, columns=[f"rs{j}_A" for j in range(VARIANTS)]))
    table.to_csv("g.raw", sep=" ", na_rep="NA", index=False)
    x, y = rng.normal(size=VARIANTS), rng.normal(size=PEOPLE)
    for name in ("g.bed", "by_person.bed", "g.raw"):
        np.testing.assert_allclose(unmix.apply(name, x), imputed(counts) @ x, atol=1e-12)
        np.testing.assert_allclose(unmix.apply(name, y, "--adjoint"), y @ imputed(counts), atol=1e-12)
        assert f"{np.isnan(counts).sum()} missing genotypes" in unmix("apply", name, x).stderr
    assert unmix("check", "bed:file=g.bed").stdout.startswith("ok")


def test_a_trait_from_its_own_files(unmix, counts, rng):
    table = pd.read_csv("g.fam", sep=" ", usecols=[0, 1], names=["FID", "IID"])
    table["age"], table["site"] = rng.normal(size=PEOPLE), rng.choice(["north", "south"], PEOPLE)
    y = 3 + counts[:, 5] + 2 * table["age"] - (table["site"] == "south") + 0.5 * rng.normal(size=PEOPLE)
    traits = table[["FID", "IID"]].assign(y=y.where(table.index != 4, -9).where(table.index != 8))
    traits.sample(frac=1, random_state=0).to_csv("y.txt", sep=" ", na_rep="NA", index=False, header=False)
    table[::-1].drop(20).to_csv("c.txt", sep="\t", index=False)
    model = "g.bed", "y.txt", "--covariates", "c.txt", "--intercept"
    report = unmix.json("solve", *model, "--probabilities", "--out", "r.npz", "--out", "r.csv", "--report", "r.html")
    assert sorted(report["left_out"]) == ["f1 1", "f2 2", "f6 2"]
    assert [sorted(each["names"]) for each in report["sets"]] == [["rs5", "rs9"]]
    assert sorted(report["alternatives"][0]["names"]) == ["rs5", "rs9"]
    assert report["covariates"] == pytest.approx({"age": 2, "site=south": -1}, abs=0.2)
    assert pd.read_csv("r.csv").loc[9, ["name", "position", "allele"]].tolist() == ["rs9", 900, "A"]
    assert "set 1" in Path("r.html").read_text()
    assert "minimum" in unmix.json("verify", "g.bed", "y.txt", "r.npz")["certificate"]["verdict"]

    saved = np.load("r.npz")
    expected = imputed(counts) @ (saved["mean_u"] + saved["mean_v"]) + saved["mean_intercept"]
    expected += np.c_[table["age"], table["site"] == "south"] @ saved["mean_covariates"]
    expected[20] = np.nan
    for result in ("r.npz", "r.csv"):
        np.testing.assert_allclose(unmix.apply("g.bed", result, "--covariates", "c.txt"), expected)
    Path("g.bim").write_text(Path("g.bim").read_text().replace("A\tG", "A\tT", 1))
    assert "allele A against T of rs0" in unmix("apply", "g.bed", "r.npz", status=2).stderr


def test_covariates_from_a_plain_table(unmix, case, rng):
    T, y = case
    table = pd.DataFrame({"batch": rng.choice(list("ab"), 40), "dose": rng.normal(size=40)})
    table.to_csv("c.csv", index=False)
    weights = "-p", 1, "--alpha", 0.05, "--beta", 0.1, "--tol", 1e-12, "--covariates", "c.csv"
    plain = unmix.solve(T, y, *weights)
    shifted = unmix.solve(T, y + 7 * (table["batch"] == "b").to_numpy() - 3 * table["dose"].to_numpy(), *weights)
    np.testing.assert_allclose(shifted["u"], plain["u"], atol=1e-5)
    changes = {name: value - plain["covariates"][name] for name, value in shifted["covariates"].items()}
    assert changes == pytest.approx({"batch=a": 0, "batch=b": 7, "dose": -3}, abs=1e-5)


@pytest.mark.parametrize(
    ("file", "change", "message"),
    [
        ("g.bed", lambda data: data[:-1], "cut short"),
        ("g.bed", lambda data: b"x" + data[1:], "does not begin"),
        ("g.bim", lambda data: data + b"7 rs 0 1 A G\n", "38 variants"),
        ("g.bim", lambda data: data.replace(b"\t200\t", b"\t"), "line 3"),
        ("g.fam", lambda data: data[data.index(b"\n") + 1 :], "do not belong together"),
        ("g.fam", lambda data: b"", "empty"),
    ],
)
def test_a_trio_that_does_not_fit(unmix, counts, file, change, message):
    Path(file).write_bytes(change(Path(file).read_bytes()))
    assert message in unmix.refuses("solve", "g.bed", np.ones(PEOPLE))


def test_files_that_plink_tools_wrote(unmix, data, rng):
    folder = data / "genetics/plink"
    x = rng.normal(size=100)
    values = np.load(folder / "some_missing.val.npy").astype(float)
    np.testing.assert_allclose(unmix.apply(folder / "some_missing.bed", x), imputed(values) @ x, atol=1e-12)
    assert "bytes" in unmix.refuses("apply", folder / "small_too_short.bed", x[:4])
    for name in ("example.bed", "example.bim", "example.fam", "phenotype.txt", "covariates.txt"):
        shutil.copy(data / "genetics" / name, name)
    report = unmix.json("solve", "example.bed", "phenotype.txt:Y1", "--covariates", "covariates.txt", "--intercept")
    assert (report["left_out"], list(report["covariates"])) == ([], ["V1", "V2", "V3"])
