"""Data terms on the command line: labels in files, saved results, predictions and a user's own loss."""

import numpy as np
import pytest
import scipy.special

LOGISTIC = ["--loss", "logistic", "--intercept", "-p", 1, "--alpha", 4, "--beta", 30]


@pytest.fixture
def table(rng):
    T = rng.normal(size=(80, 6))
    return T, (rng.random(80) < scipy.special.expit(2 * T[:, 1] - 0.5)).astype(int)


def write(unmix, name, lines):
    (unmix.folder / name).write_text("\n".join(lines) + "\n")
    return name


@pytest.mark.parametrize("labels", [("1", "2"), ("no", "yes"), ("benign", "not benign")])
@pytest.mark.parametrize("header", [[], ["status"]])
def test_any_two_labels(unmix, table, labels, header):
    T, y = table
    name = write(unmix, "y.csv", header + [labels[k] for k in y])
    found = unmix.solve(T, name, *LOGISTIC)
    assert found["classes"] == list(found["class"]) == list(labels)
    np.testing.assert_array_equal(found["u"], unmix.solve(T, y, *LOGISTIC)["u"])
    assert f"'{labels[0]}' counts as 0 and '{labels[1]}' as 1" in unmix("solve", T, name, *LOGISTIC).stdout


def test_labels_in_a_column_of_the_table(unmix, table):
    T, y = table
    rows = [f"s{i},{','.join(map(str, T[i]))},{'NA' if i == 3 else ('well', 'ill')[y[i]]}" for i in range(80)]
    name = write(unmix, "all.csv", ["id,a,b,c,d,e,f,state", *rows])
    found = unmix.solve(name, f"{name}:state", *LOGISTIC)
    assert (found["classes"], found["left_out"]) == (["ill", "well"], ["s3"])
    expected = unmix.solve(np.delete(T, 3, 0), np.delete(y, 3), *LOGISTIC)
    np.testing.assert_allclose(found["u"], -expected["u"], atol=1e-4)
    assert "--loss logistic" in unmix.refuses("solve", name, f"{name}:state")


@pytest.mark.parametrize("labels", [("1", "2"), ("control", "patient")])
def test_cases_and_controls_of_plink(unmix, rng, labels):
    counts = rng.integers(0, 3, (60, 4))
    y = counts[:, 0] + rng.normal(size=60) > 1
    codes = np.array([3, 2, 0], "u1")[counts.T].reshape(4, -1, 4) << np.array([0, 2, 4, 6], "u1")
    (unmix.folder / "g.bed").write_bytes(b"\x6c\x1b\x01" + codes.sum(2, dtype="u1").tobytes())
    write(unmix, "g.bim", [f"1 v{j} 0 {j + 1} A G" for j in range(4)])
    write(unmix, "g.fam", [f"f{i} i{i} 0 0 0 -9" for i in range(60)])
    write(unmix, "y.txt", ["FID IID trait", *(f"f{i} i{i} {labels[int(y[i])] if i else -9}" for i in range(60))])
    found = unmix.solve("g.bed", "y.txt", *LOGISTIC)
    assert found["classes"] == list(labels)
    assert found["objective"] == pytest.approx(unmix.solve(counts[1:], y[1:], *LOGISTIC)["objective"], rel=1e-6)


@pytest.mark.parametrize("extension", ["npz", "mat", "csv"])
@pytest.mark.parametrize(
    ("loss", "mean"),
    [
        ("logistic", scipy.special.expit),
        ("poisson", np.exp),
        ("counts:background=5", lambda eta: eta + 5),
        ("huber", np.positive),
    ],
)
def test_a_result_holds_its_loss(unmix, table, extension, loss, mean):
    (T, y), model = table, ["--loss", loss, *LOGISTIC[2:]]
    y = y + 2 * (loss != "logistic")
    found = unmix.solve(T, y, *model, "--out", f"fit.{extension}")
    assert np.load(unmix.folder / "result.npz")["format_version"] == 2
    np.testing.assert_allclose(
        unmix.apply(T, f"fit.{extension}"), mean(T @ (found["u"] + found["v"]) + found["intercept"])
    )
    verified = unmix.json("verify", T, y, f"fit.{extension}", *(model[2:] if extension == "csv" else []))
    assert verified["objective"] == pytest.approx(found["objective"], rel=1e-6)


def test_squares_keep_the_first_format(unmix, table):
    done = unmix("solve", *table, "--out", "plain.npz")
    assert "--loss logistic" in done.stderr
    assert unmix("solve", *table, "--loss", "squares", "--out", "named.npz").stderr == ""
    plain, named = (dict(np.load(unmix.folder / f"{name}.npz")) for name in ("plain", "named"))
    assert (plain["format_version"], plain.keys()) == (1, named.keys())


def test_a_saved_result_goes_on_with_its_loss(unmix, table):
    unmix("solve", *table, *LOGISTIC, "--max-iter", 1, "--out", "first.npz", status=1)
    found = unmix.solve(*table, "--start", "first.npz")
    assert found["objective"] == pytest.approx(unmix.solve(*table, *LOGISTIC)["objective"], rel=1e-6)


def test_an_impossible_mean_is_not_predicted(unmix):
    unmix.solve(np.eye(2), np.array([3.0, 5]), "--loss", "counts", "-p", 1, "--alpha", 0, "--v-penalty", "none")
    done = unmix("apply", np.array([[1.0, 1], [-1, 0]]), "result.npz", "--out", "mean.npy")
    assert "1 of the rows have a mean that is impossible" in done.stderr
    np.testing.assert_allclose(np.load(unmix.folder / "mean.npy"), [8, np.nan], rtol=1e-3)


def test_bad_data_are_named(unmix, table):
    T, y = table
    name = write(unmix, "y.csv", ["yes", "no"] * 39 + ["no", "Yes"])
    assert "a third class: Yes, no, yes" in unmix.refuses("solve", T, name, *LOGISTIC)
    name = write(unmix, "y.csv", ["yes,m", "no,m", "no,f", "yes,f"] * 20)
    assert "several columns of text" in unmix.refuses("solve", T, name, *LOGISTIC)
    name = write(unmix, "y.csv", ["yes", "", *["no", "yes"] * 39, "no"])
    assert "--blank-lines skip" in unmix.refuses("solve", T, name, *LOGISTIC)
    assert "takes counts" in unmix.refuses("solve", T, y - 1, "--loss", "poisson")
    assert "--probabilities cannot go" in unmix.refuses("solve", T, y, *LOGISTIC, "--probabilities")


def test_a_users_loss_from_the_template(unmix, table):
    plugin = ["--plugin", unmix.build / "tests/libraries/loss_template.so"]
    T, y = table[0], table[0][:, 0] + table[1]
    found = unmix.solve(T, y, "--loss", "example:scale=0.5", *LOGISTIC[2:], *plugin)
    deviance = np.sum(np.hypot(0.5, found["residual"]) - 0.5)
    assert found["objective"] == pytest.approx(deviance + 4 * abs(found["u"]).sum() + 30 * found["v"] @ found["v"])
    assert found["certificate"]["verdict"] == "stationary"
    assert "no loss named 'example'" in unmix.refuses("apply", T, "result.npz")
    unmix("new", "loss", "mcp")  # a penalty's name is free
    assert "value(double y, double eta)" in (unmix.folder / "mcp/mcp.cpp").read_text()


def test_losses_have_names_of_their_own(unmix):
    listed = unmix.json("plugins", "huber")
    assert [[each["kind"] for each in listed[key]] for key in ("plugins", "losses")] == [["penalty"], ["loss"]]
    checks = [
        {each["name"] for each in unmix.json("check", *words)["plugins"][0]["checks"]}
        for words in (["huber"], ["--loss", "huber"], ["poisson"])
    ]
    assert ["minimiser" in each for each in checks] == [True, False, False]
