"""No row or column is dropped, shifted or invented in silence. A slash separates the lines of a table."""

import csv
import datetime
import json
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import xlsxwriter

PLAIN = "-p", 1, "--alpha", 1e-9, "--v-penalty", "none", "--tol", 1e-12
T2 = "id,a,b / S1,1,0 / S2,0,1"
T3 = T2 + " / S3,1,1"


def cell(text):
    try:
        return float(text)
    except ValueError:
        return text or None


def write(name, table):
    lines = [line.strip() for line in table.split(" / ")]
    if not name.endswith(".xlsx"):
        Path(name).write_text("\n".join(lines) + "\n")
        return name
    book = openpyxl.Workbook()
    for row in csv.reader(lines):
        book.active.append([cell(text) for text in row])
    book.save(name)
    return name


@pytest.fixture(params=[".csv", ".xlsx"])
def table(request, unmix):
    return lambda stem, text: write(stem + request.param, text)


def solve(unmix, *arguments):
    """The coefficients by name, the report and the remarks."""
    done = unmix("solve", *arguments, *PLAIN, "--json", "--out", "r.npz")
    saved = np.load("r.npz")
    names = saved["name"].tolist() if "name" in saved else range(saved["u"].size)
    return dict(zip(names, saved["u"].round(5).tolist(), strict=True)), json.loads(done.stdout), done.stderr


@pytest.mark.parametrize(
    ("T", "y", "left_out", "remark"),
    [
        (T2, "id,y / S2,5 / S1,3", [], ""),
        (T2, "y,ID / 5,s2 / 3,s1", [], ""),
        (T2, "S2,5 / S1,3", [], ""),
        ("a,b,id / 1,0,S1 / 0,1,S2", "id,y / S2,5 / S1,3", [], ""),
        (",id,a,b / 0,S1,1,0 / 1,S2,0,1", ",id,y / 0,S2,5 / 1,S1,3", [], ""),
        ("id,a,b / 007,1,0 / 012,0,1", "id,y / 12,5 / 7.0,3", [], ""),
        ("FID,IID,a,b / 0,P1,1,0 / 0,P2,0,1", "FID,IID,y / 0,P2,5 / 0,P1,3", [], "'FID' is taken for the rows' ids"),
        *[
            (f"{name},a,b / 1001,1,0 / 1002,0,1", f"{name},y / 1002,5 / 1001,3", [], f"'{name}' is taken for")
            for name in ("sample_id", "IID", "eid", "PatientID", "plot")
        ],
        ("a,eid,b / 1,1001,0 / 0,1002,1", "y / 3 / 5", [], "--index-column no"),
        (T3, "id,y / S2,5 / S9,1 / S1,3", ["S3", "S9"], "left out 1 row of y"),
        (T2, "id,y / run1,3 / run2,5", [], "matched by position"),
        (",a,b / 0,1,0 / 1,0,1", ",y / 1,3 / 2,5", [], "matched by position"),
        (T2 + " / S2,0,1", "id,y / S1,3 / S2,5 / S2,5", [], ""),
        *[(T3, f"id,y / S3,{gap} / S1,3 / S2,5", ["S3"], "left out 1 row with no value") for gap in ("NA", "", "#N/A")],
        (T3, "S3,NaN / S1,3 / S2,5", ["S3"], "S3"),
        (T3, "y,id / NA,S3 / 3,S1 / 5,S2", ["S3"], "S3"),
        (T3, "id,y / S1,3 / S3 / S2,5", ["S3"], "S3"),
        ("who,a,b / Al,9,9 / Bo,1,0 / Cy,0,1", "who,y / Al, / Cy,5 / Bo,3", ["Al"], "Al"),
        ("a,b / 9,9 / 1,0 / 0,1", "y / NA / 3 / 5", ["row 1"], "row 1"),
        ("a,b / 9,9 / 1,0 / 0,1", "y /  / 3 / 5", ["row 1"], "row 1"),
        ("a,b / 1,0 / 9,9 / 0,1", "y / 3 /  / 5", ["row 2"], "row 2"),
        ("id,a,b / unit,-,- / S1,1,0 / S2,0,1", "y / 3 / 5", [], "line 2 (unit"),
        (",id,a,b / 1,2,1,0 / 0,1,0,1", ",y / 1,3 / 0,5", [], ""),
        ("subject,sample_id,a,b / P1,S1,1,0 / P2,S2,0,1", "sample_id,y / S2,5 / S1,3", [], ""),
        ("id,a,b / 11,1,0 / 12,0,1", "# id,y / 12,5 / 11,3", [], ""),
        (T2, "S2,S1 / 5,3", [], ""),
        (",a,b / 2,0,1 / 1,1,0", ",y / 1,3 / 2,5", [], "numbered afresh"),
        ("a,b / 1,0 / , / 0,1 / 1,1", "y / 3 / 5 / 8", [], "1 empty line"),
        (T2, "id,Na / S2,5 / S1,3", [], ""),
        ("id,a,b / #1,1,0 / S2,0,1", "id,y / S2,5 / #1,3", [], "--comments yes"),
        ("id,a,b / #1,1,0 / #2,0,1", "id,y / #2,5 / #1,3", [], ""),
        ("id,a,b / S1,1,0 / %2,0,1", 'id,y / "%2",5 / S1,3', [], "--comments yes"),
        (T2 + " / #S3,7,7", "id,y / S1,3 / S2,5", [], "line 4 (#S3"),
        (T2 + " / Total,1,1", "id,y / S2,5 / S1,3 / Total,9", [], "line 4 (Total"),
        (T2 + " / Mean,0.5,0.5 / SD,0.7,0.7", "y / 3 / 5", [], "line 5 (SD"),
        (T2 + " / Max,1,1", "id,y / S2,5 / S1,3 / Max,8", [], ""),
    ],
)
def test_rows_find_their_partners(unmix, table, T, y, left_out, remark):
    found, report, remarks = solve(unmix, table("T", T), table("y", y))
    assert found == {"a": 3, "b": 5}
    assert report["left_out"] == left_out
    assert remark in remarks if remark else remarks == ""


@pytest.mark.parametrize(
    ("T", "y", "message", "settled_by"),
    [
        ("a,b,comment / 1,0,fine / 0,1,redo", "y / 3 / 5", "--ignore comment", ("--ignore", "COMMENT")),
        ("a,b,comment / 1,0, / 0,1,redo", "y / 3 / 5", "--ignore comment", ("--ignore", "3")),
        ("a,b,comment / 1,0 / 0,1,redo", "y / 3 / 5", "--ignore comment", ("--ignore", "comment")),
        ("a,who,b / 1,Al,0 / 0,Bo,1", "who,y / Bo,5 / Al,3", "--index-column who", ("--index-column", "who")),
        (T2, "id,y / S1,3 / S1,5", "'S1' more than once", ("--ignore", "id")),
        ("id,a,b / #1,1,0 / S2,0,1", "y / 3 / 5", "--comments no", ("--comments", "no")),
        (T2, "y / 2020 / 3 / 5", "y has 3 entries", None),
        (T2, "id,y / A,3 / B,5 / C,7", "cannot go by position", None),
        (T2, "id,y / S1,3 / S2,inf", "'inf'", None),
        (T3, "id,y / S1,pending / S2,5 / S3,8", "line 2, column 2 is 'pending'", None),
        ("id,a,b / S1,NA,NA / S2,0,1 / S3,1,1", "id,y / S1,3 / S2,5 / S3,8", "line 2, column 2 is 'NA'", None),
    ],
)
def test_doubt_names_its_cause_and_its_remedy(unmix, T, y, message, settled_by):
    files = write("T.csv", T), write("y.csv", y)
    assert message in unmix.refuses("solve", *files, *PLAIN)
    if settled_by:
        assert solve(unmix, *files, *settled_by)[0] == {"a": 3, "b": 5}


@pytest.mark.parametrize("header", ["900,902,904", "904.5,902.5,900.5"])
def test_a_header_of_numbers(unmix, table, header):
    T, y = table("T", f"{header} / 0.5,0,0 / 0,0.5,0 / 0,0,0.5"), np.array([1.0, 2, 3])
    assert "--header" in unmix.refuses("solve", T, y, *PLAIN)
    assert solve(unmix, T, y, "--header", "yes")[0] == dict(zip(header.split(","), [2, 4, 6], strict=True))
    assert "--header" in unmix("apply", T, y).stderr


def test_one_table_with_a_total(unmix, table):
    whole = table("all", "id,x,YIELD / A,1,3 / B,2,5 / C,3,7 / Total,6,15")
    for column in ("yield", 3):
        found, report, remarks = solve(unmix, whole, f"{whole}:{column}", "--intercept")
        assert (found, report["intercept"]) == ({"x": 2}, pytest.approx(1))
        assert remarks.count("Total") == 1
    unnamed = table("T", "a,b / 1,2 / 2,5 / 3,3 / 6,10")
    assert "line 5" in unmix("apply", unnamed, np.ones(2)).stderr


def test_what_looks_like_an_id_is_never_a_predictor_unremarked(unmix):
    for T in ("plot,a / 1001,1 / 1002,0 / 1003,2", "a,site_id / 1,7 / 0,7 / 2,8"):
        assert "is a predictor" in unmix("apply", write("T.csv", T), np.ones(2)).stderr
        assert unmix("apply", "T.csv", np.ones(2), "--index-column", "no").stderr == ""
    assert unmix("apply", write("T.csv", "lipid,a / 17,1 / 3,0"), np.ones(2)).stderr == ""
    assert "'typo'" in unmix.refuses("apply", "T.csv", np.ones(2), "--ignore", "typo")


def test_a_column_in_both_tables_is_remarked_on_and_remembered(unmix):
    T, y = write("T.csv", "plot,a,b / 17,1,0 / 4,0,1 / 9,1,1"), write("y.csv", "plot,y / 9,8 / 17,3 / 4,5") + ":y"
    assert "--index-column plot" in solve(unmix, T, y)[2]
    assert solve(unmix, T, y, "--index-column", "plot")[0] == {"a": 3, "b": 5}
    assert unmix.json("verify", T, y, "r.npz")["residual_norm"] < 1e-6
    assert "--ignore T.csv=b" in solve(unmix, T, write("b.csv", "b / 0 / 1 / 1"))[2]


def test_columns_of_a_plain_matrix_have_numbers(unmix):
    both = unmix.file(np.array([[9, 3], [np.nan, 5], [9, np.nan]]))
    found, report, _ = solve(unmix, np.array([[1, 0], [0, 1], [7, 7]]), f"{both}:2")
    assert (found, report["left_out"]) == ({0: 3, 1: 5}, ["row 3"])


def test_weights_folds_and_starts_go_by_name(unmix, rng):
    T = pd.DataFrame(rng.normal(size=(24, 4)), [f"S{k}" for k in range(24)], list("abcd")).rename_axis("id")
    rest = pd.DataFrame({"y": T.a + rng.normal(size=24), "w": rng.uniform(1, 3, 24), "site": list("xyz") * 8})
    penalties = pd.Series([0, 1, 2, 3.0], T.columns, name="w")
    rest.iloc[5] = np.nan
    T.to_csv("T.csv")
    for name in rest:
        rest[name].sample(frac=1, random_state=len(name) + ord(name[0])).to_csv(f"{name}.csv")
    penalties[::-1].to_csv("penalties.csv")
    model = "-p", 1, "--select", "cv"
    named = "--data-weights", "w.csv", "--folds", "site.csv", "--u-weights", "penalties.csv"
    fit = unmix.solve("T.csv", "y.csv", *model, *named)
    used = np.arange(24) != 5
    T.iloc[:, ::-1].to_csv("reversed.csv")
    assert unmix.json("verify", "reversed.csv", "y.csv", "result.npz")["objective"] == pytest.approx(fit["objective"])
    again = unmix.solve("reversed.csv", "y.csv", "--start", "result.npz")
    assert again["history"][0] == pytest.approx(fit["objective"])
    y, w = rest[["y", "w"]][used].to_numpy(float).T
    bare = "--data-weights", w, "--folds", (np.arange(24) % 3)[used], "--u-weights", penalties.to_numpy()
    expected = unmix.solve(T.to_numpy()[used], y, *model, *bare)
    np.testing.assert_allclose(fit["u"] + fit["v"], expected["u"] + expected["v"], rtol=1e-5)
    assert fit["left_out"] == ["S5"]
    assert unmix.json("sweep", "T.csv", "y.csv", "--alpha", 1, "--beta", 1)["left_out"] == ["S5"]


def test_apply_carries_ids(unmix, table):
    solve(unmix, table("T", T2), table("y", "id,y / S2,5 / S1,3"))
    new = table("new", "note,B,y,A,sample_id / ok,1,NA,0,1002 / ok,1,,2,1001")
    printed = unmix("apply", new, "r.npz", "--with-ids").stdout.splitlines()
    assert [line.split(",")[0] for line in printed] == ["sample_id", "1002", "1001"]
    assert [float(line) for line in unmix("apply", new, "r.npz").stdout.split()] == pytest.approx([5, 11])
    for out in ("p.csv", "p.npz", "p.mat"):
        unmix("apply", new, "r.npz", "--with-ids", "--out", out)
    assert pd.read_csv("p.csv", index_col=0)["y"].to_dict() == pytest.approx({1002: 5, 1001: 11})
    assert (
        np.load("p.npz")["id"].tolist() == scipy.io.loadmat("p.mat", squeeze_me=True)["id"].tolist() == ["1002", "1001"]
    )
    assert "no room" in unmix.refuses("apply", new, "r.npz", "--with-ids", "--out", "p.npy")
    assert "no ids" in unmix.refuses("apply", np.eye(2), "r.npz", "--with-ids")
    back = unmix("apply", table("T", T2), table("y", "id,y / S2,5 / S1,3"), "--adjoint", "--with-ids")
    assert back.stdout == "name,x\na,3.0\nb,5.0\n"


def test_sheets_dates_and_formulas(unmix):
    days = [datetime.datetime(2024, 2, 29), datetime.datetime(2024, 3, 1)]
    with xlsxwriter.Workbook("book.xlsx", {"default_date_format": "d mmm yy", "date_1904": True}) as book:
        book.add_worksheet("Notes").write("A1", "Both sheets go by the day.")
        design, measured = book.add_worksheet("Design 1"), book.add_worksheet("Measured")
        design.write("B2", "Trial of 2024")
        for k, row in enumerate([["day", "a", "b"], [days[0], True, 0], [days[1], 0, 0.5]]):
            design.write_row(3 + k, 1, row)
        for k, row in enumerate([["day", "Yield", "twice"], [days[1], "2.5"], [days[0], 3]]):
            measured.write_row(k, 0, row)
        measured.write_column("C2", [0, 0])
        measured.write_formula("C2", "=2*B2", value=5)
    for y in ("book.xlsx:measured:yield", "book.xlsx:3:2", write("y.csv", "day,y / 2024-03-01,2.5 / 2024-02-29,3")):
        assert solve(unmix, "book.xlsx:Design 1", y)[0] == {"a": 3, "b": 5}
    assert solve(unmix, "book.xlsx:Design 1", "book.xlsx:Measured:twice")[0] == {"a": 0, "b": 10}
    assert "Design 1, Measured" in unmix.refuses("solve", "book.xlsx", "y.csv")
    assert "A2 has a formula but no saved value" in unmix.refuses("apply", np.eye(2), write("f.xlsx", "1 / =A1*2"))


def test_a_damaged_workbook_is_refused(unmix):
    whole = Path(write("T.xlsx", T2)).read_bytes()
    Path("cut.xlsx").write_bytes(whole[:-30])
    with zipfile.ZipFile("T.xlsx") as source, zipfile.ZipFile("broken.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name)[: -40 if "sheet1" in name else None])
    for name in ("cut.xlsx", "broken.xlsx"):
        assert "not a whole .xlsx" in unmix.refuses("apply", name, np.ones(2))
