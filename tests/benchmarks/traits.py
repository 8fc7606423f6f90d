"""Simulated traits with known causes, and the score of credible sets."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Trait:
    """A few large effects, which explain a quarter of the variance, among many small ones."""

    y: np.ndarray
    causal: np.ndarray
    train: np.ndarray  # a mask of four fifths of the rows


def trait(genotypes: np.ndarray, seed: int, effects: int, background: float) -> Trait:
    """`background` is the share of the variance that the small effects explain."""
    rng = np.random.RandomState(seed)
    rows, columns = genotypes.shape
    spread = genotypes.std(axis=0)
    scaled = (genotypes - genotypes.mean(axis=0)) / np.where(spread > 0, spread, 1)
    causal = rng.choice(np.flatnonzero(spread > 0.3), effects, replace=False)
    parts = scaled[:, causal] @ rng.randn(effects), scaled @ rng.randn(columns), rng.randn(rows)
    shares = 0.25, background, 0.75 - background
    y = sum(np.sqrt(share) * part / part.std() for share, part in zip(shares, parts, strict=True))
    return Trait(y, causal, rng.permutation(rows) < 0.8 * rows)


def score_sets(case: Trait, sets: list[list[int]]) -> tuple[int, int]:
    """(causal columns that some set holds, sets that hold none)."""
    causal = set(case.causal.tolist())
    return len(causal & {j for members in sets for j in members}), sum(not causal & set(members) for members in sets)
