"""Small problems with known answers, for each setting that the second release added. They build on the first's."""

from pathlib import Path

import numpy as np
import pandas as pd
from problems import ALONE, LASSO, I, Problem, U

FIRST_COLUMN, REVERSAL = I[:, :1], I[::-1].copy()
PROBLEMS = {
    # v reaches the first entry alone, so the others move by α/2.
    "v_operator": Problem({**LASSO, "v_operator": FIRST_COLUMN}, [2, 0, -1.5], 4.41),
    "u_basis": Problem({**LASSO, "u_basis": REVERSAL}, U[::-1], 4.08),
    # In the first entry v is 9 times as cheap, and takes 9/10 of y at a cost of 0.9, which leaves u nothing.
    "v_basis": Problem({**LASSO, "v_basis": np.diag([3.0, 1, 1])}, [0, 0, -1], 2.48),
    # The norms 5 and ½ move towards zero by 1.
    "groups": Problem({**LASSO, "groups": np.array([7.0, 7, 2])}, [2.4, 3.2, 0], 4.625, I, np.array([3, 4, 0.5])),
    "joint": Problem({**LASSO, "joint": True}, [[2.4, 3.2], [0, 0]], 4.625, np.eye(2), np.array([[3, 4], [0.3, 0.4]])),
    # The covariate has the coefficient 2, which leaves the first release's problem with an intercept.
    "covariates": Problem(
        {**ALONE, "intercept": True, "covariates": np.array([[1.0], [-1], [0]])},
        [3],
        18,
        I[:, 2:],
        np.array([2.0, -2, 6]),
    ),
    "missing": Problem(LASSO, [2, 0, 0], 2.58, I, np.array([3, 0.4, np.nan])),
    "identity": Problem(LASSO, U, 4.08, "identity"),
    "float32": Problem(LASSO, U, 4.08, I.astype(np.float32)),
    # Each level moves by α/4 towards the other.
    "tv": Problem(
        {"u_penalty": "tv", "alpha": 2, "v_penalty": "none"},
        [2.5, 2.5, 0.5, 0.5],
        5,
        np.eye(4),
        np.array([3.0, 3, 0, 0]),
    ),
    # u is zero, and v = (2, 1) minimises ‖v − y‖² + (v₀ − v₁)².
    "smooth": Problem({**LASSO, "alpha": 100, "v_penalty": "smooth:order=1"}, [0, 0], 3, np.eye(2), np.array([3.0, 0])),
}


def regression(twins=False):
    """T, y and a covariate: y is 5 times `b`, 2 times `age`, the constant 3 and a little noise. `e` may equal `b`."""
    T = pd.DataFrame(np.sin(np.arange(180.0) ** 2).reshape(30, 6), columns=list("abcdef"))
    if twins:
        T["e"] = T["b"]
    age = pd.DataFrame({"age": np.cos(np.arange(30.0))})
    return T, (5 * T["b"] + 2 * age["age"] + 3 + 0.05 * np.cos(np.arange(30.0) ** 3)).to_numpy(), age


def bell(offset):
    """A Gaussian with a height of 1 and a full width at half maximum of 4, whose area is 4.26."""
    return 2 ** (-(offset**2) / 4)


# Peaks of 10 and 6 at the samples 20 and 45, and one of 10 at (7, 11), over a floor of 2 with a noise of 0.07.
SAMPLES = np.arange(64.0)
AXIS = 100 + 2 * SAMPLES
SPECTRUM = 2 + 10 * bell(SAMPLES - 20) + 6 * bell(SAMPLES - 45) + 0.1 * np.sin(SAMPLES**2)
SKY = 2 + 10 * np.outer(bell(SAMPLES[:16] - 7), bell(SAMPLES[:20] - 11))
SKY += 0.1 * np.sin(np.arange(320.0) ** 2).reshape(16, 20)
KERNEL = bell(np.arange(-8.0, 9))


def write_spectra(folder=Path()):
    pd.DataFrame({"shift": AXIS, "weak": SPECTRUM}).to_csv(folder / "spectrum.csv", index=False)
    pd.DataFrame({"shift": AXIS, "weak": SPECTRUM, "strong": 2 * SPECTRUM}).to_csv(folder / "spectra.csv", index=False)


def write_genotypes(folder=Path()):
    """g.bed, in which each of three people has two copies of one variant of their own. So T = 2I."""
    (folder / "g.bed").write_bytes(bytes([0x6C, 0x1B, 1, 0b111100, 0b110011, 0b001111]))
    (folder / "g.fam").write_text("".join(f"f p{i} 0 0 1 -9\n" for i in range(3)))
    (folder / "g.bim").write_text("".join(f"7\trs{j}\t0\t{100 * j}\tA\tG\n" for j in (1, 2, 3)))
