"""Probabilities beside susieR, ridge and the Lasso. UNMIX_RSCRIPT names an Rscript that has susieR."""

import itertools
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import unmix
from limits import run
from problems import public_data, random_genotypes, require_data
from report import Heading, Skipped, duration
from sklearn.linear_model import LassoCV, LassoLarsCV, RidgeCV
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler
from traits import score_sets, trait

TRAITS = int(os.environ.get("UNMIX_TRAITS", "50"))
SUSIE = """
library(susieR)
X <- as.matrix(read.table("X.txt")) + 0; Y <- as.matrix(read.table("Y.txt"))
train <- as.matrix(read.table("train.txt")) > 0
for (k in seq_len(nrow(Y))) {
  seconds <- system.time(fit <- suppressWarnings(susie(X[train[k, ], ], Y[k, train[k, ]], L = 10)))[["elapsed"]]
  error <- mean((predict(fit, X[!train[k, ], ]) - Y[k, !train[k, ]])^2)
  cat(seconds, error, sapply(fit$sets$cs, function(set) paste(set - 1, collapse = ",")), "\\n")
}
"""


def susie(genotypes, cases):
    """For each trait: the seconds, the test error, the causal columns found, the false sets, and all sets."""
    rscript = os.environ.get("UNMIX_RSCRIPT") or shutil.which("Rscript")
    if rscript is None:
        raise Skipped("it needs susieR: install r-susier from conda-forge, and set UNMIX_RSCRIPT")
    with tempfile.TemporaryDirectory() as folder:
        for name, table in ("X", genotypes), ("Y", [c.y for c in cases]), ("train", [c.train for c in cases]):
            np.savetxt(f"{folder}/{name}.txt", table, "%.10g")
        Path(folder, "fit.R").write_text(SUSIE)
        done = subprocess.run([rscript, "fit.R"], cwd=folder, capture_output=True, text=True, check=True)
    rows = []
    for case, line in zip(cases, done.stdout.splitlines(), strict=True):
        seconds, error, *sets = line.split()
        sets = [[int(j) for j in members.split(",")] for members in sets]
        rows.append([float(seconds), float(error), *score_sets(case, sets), len(sets)])
    return np.array(rows)


def peer_errors(T, y, train, test):
    """Of ridge and the Lasso on standardised columns, tuned inside the training rows."""
    scaled = StandardScaler().fit(T[train]).transform(T)
    lasso = LassoCV(alphas=20, eps=0.03, tol=1e-3) if len(y) > 100 else LassoLarsCV()
    peers = RidgeCV(T.shape[1] * np.logspace(-5, 3, 33)), lasso
    return [np.mean((peer.fit(scaled[train], y[train]).predict(scaled[test]) - y[test]) ** 2) for peer in peers]


def posterior(T, y, train, test):
    start = time.perf_counter()
    fit = unmix.solve(T[train], y[train], intercept=True, standardize=True, probabilities=True)
    seconds = time.perf_counter() - start
    return fit, seconds, np.mean((T[test] @ (fit.mean_u + fit.mean_v) + fit.mean_intercept - y[test]) ** 2)


def fine_mapping():
    require_data()
    yield Heading(
        "Genotypes, small effects", "Error", "Ridge, Lasso", "False sets", "Causal columns in a set", "Seconds"
    )
    panels = {
        "N3": np.load(Path(os.environ["UNMIX_TEST_DATA"], "genetics/n3_genotypes.npy")),
        "wheat": public_data("wheat")[0],
    }
    probabilities, are_causal = [], []
    for name, background in itertools.product(panels, (0, 0.3)):
        T = panels[name].astype(float)
        cases = [trait(T, seed, 5, background) for seed in range(TRAITS)]
        ours, theirs = [], susie(T, cases)
        for case in cases:
            fit, seconds, error = posterior(T, case.y, case.train, ~case.train)
            ours.append([seconds, error, *score_sets(case, [each.members for each in fit.sets]), len(fit.sets)])
            probabilities.append(fit.probability)
            are_causal.append(np.isin(np.arange(T.shape[1]), case.causal))
        ridge, lasso = np.mean([peer_errors(T, case.y, case.train, ~case.train) for case in cases], axis=0)
        seconds, errors, found, false, sets = np.transpose([np.sum(ours, axis=0), theirs.sum(axis=0)])
        yield (
            f"{name}, {background:.0%}",
            "{:.3f}, {:.3f}".format(*errors / TRAITS),
            f"{ridge:.3f}, {lasso:.3f}",
            ", ".join(f"{some:.0f} of {all_sets:.0f}" for some, all_sets in zip(false, sets, strict=True)),
            "{:.0f}, {:.0f}".format(*found),
            "{:.2f}, {:.2f}".format(*seconds / TRAITS),
        )
    yield Heading("Probability", "Entries, over all the traits", "Their mean probability", "The share that is causal")
    probability, is_causal = np.concatenate(probabilities), np.concatenate(are_causal)
    for low, high in (0.1, 0.35), (0.35, 0.65), (0.65, 0.9), (0.9, 1):
        within = (probability > low) & (probability <= high)
        yield f"{low} to {high}", within.sum(), f"{probability[within].mean():.2f}", f"{is_causal[within].mean():.2f}"


def posterior_prediction():
    require_data()
    yield Heading("Data", "Splits", "unmix", "Ridge", "Lasso")
    for name in ("wheat", "riboflavin", "gasoline"):
        T, y = public_data(name)
        splits = [
            split
            for k in range(2 if name == "wheat" else 6)
            for split in KFold(5, shuffle=True, random_state=k).split(T)
        ]
        ours, ridge, lasso = np.mean(
            [[posterior(T, y, *split)[2], *peer_errors(T, y, *split)] for split in splits], axis=0
        )
        yield name, len(splits), *(f"{error:.4g}" for error in (ours, ridge, lasso))


def packed_genotypes(people=5000, variants=100_000):
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        random_genotypes(folder, people, variants)
        effects = rng.normal(size=variants) * np.sqrt(0.6 / variants)
        effects[:: variants // 5] = 0.3
        np.save(
            f"{folder}/y.npy", unmix.operator("bed", file=f"{folder}/g.bed") @ effects + 0.7 * rng.normal(size=people)
        )
        _, seconds, (peak,) = run(folder, "solve", "g.bed", "y.npy", "--intercept", "--standardize", "--quiet")
        yield (
            f"On the packed genotypes of {people} people by {variants:,} variants, with `--intercept --standardize`,"
            f" the default call takes {duration(seconds)} and {peak / 1e6:.0f} MB."
        )
