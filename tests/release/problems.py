"""Small problems whose answers are known in closed form, with one for each setting of the model.

With T = I and q = 2, v takes 1/(1 + β) of y − u, which leaves J = β/(1 + β)·‖y − u‖² + α‖u‖₁. So u is y moved towards
zero by α(1 + β)/2β.
"""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

LIBRARIES = Path(os.environ.get("UNMIX_BUILD", Path(__file__).parents[2] / "build")) / "tests/libraries"
I, Y = np.eye(3), np.array([3, 0.4, -2])
U, V = np.array([2.0, 0, -1]), np.array([0.5, 0.2, -0.5])
LASSO = {"p": 1, "alpha": 1, "beta": 1}
ALONE = {"p": 1, "alpha": 4, "v_penalty": "none"}


class Problem(NamedTuple):
    model: dict
    u: list
    objective: float
    T: np.ndarray = I
    y: np.ndarray = Y


PROBLEMS = {
    "lasso": Problem(LASSO, U, 4.08),
    "p": Problem({**LASSO, "p": 0}, [3, 0, -2], 2.08),
    # The forces 2|r| = 1, 2(0.4 − max|v|) and 1 add up to β, so max|v| = 0.2.
    "q": Problem({**LASSO, "q": np.inf, "beta": 2.4}, [2.3, 0, -1.3], 4.62),
    "penalties": Problem({"alpha": 1, "beta": 2.4, "u_penalty": "lp:p=1", "v_penalty": "linf"}, [2.3, 0, -1.3], 4.62),
    "epsilon": Problem({**LASSO, "beta": 0.25, "epsilon": 0.75}, U, 4.08),
    "one_penalty": Problem({**ALONE, "alpha": 1}, [2.5, 0, -1.5], 4.66),
    "u_weights": Problem({**LASSO, "u_weights": np.array([0.0, 1, 1])}, [3, 0, -1], 1.58),
    "data_weights": Problem({**LASSO, "data_weights": np.array([1.0, 1, 0])}, [2, 0, 0], 2.58),
    "nonnegative": Problem({**LASSO, "nonnegative": True}, [2, 0, 0], 4.58),
    # J = ⅔(6 − u)² + 4|u|.
    "intercept": Problem({**ALONE, "intercept": True}, [3], 18, I[:, 2:], np.array([0.0, 0, 6])),
    # J = 8(3 − u)² + 4·2|u|.
    "standardize": Problem({**ALONE, "standardize": True}, [2.5], 22, np.array([[-2.0], [2]]), np.array([-6.0, 6])),
    # The coefficients of y are (3, 0, 0, 0).
    "basis": Problem({**LASSO, "basis": "dct"}, [2, 0, 0, 0], 2.5, np.eye(4), np.full(4, 1.5)),
    "complex": Problem(LASSO, [2.4 + 3.2j, 0], 4.545, np.eye(2), np.array([3 + 4j, 0.3j])),
}

# (u, v) = (1, 5) balances the forces, and half the Hessian in u is 0.81·0.05/0.86 − 0.125 there.
SADDLE = Problem({"alpha": 1, "beta": 0.05}, [1], (5 / 18) ** 2 + 2.25, np.array([[0.9]]), np.array([511 / 90]))

# u ← soft(u + ½(y − u − v), ¼), and then v ← (v + ½(y − u − v))/(1 + ½).
STEP_FROM = np.array([1.0, 0, 0]), np.array([0.0, 0, -1])
STEP_TO = np.array([1.75, 0, -0.25]), np.array([1.25, 0.4, -2.75]) / 3


def spikes():
    """T, y and u, where u has two spikes that stand far above the error in y."""
    T = np.sin(np.arange(600.0) ** 2).reshape(20, 30) / np.sqrt(10)
    u = np.zeros(30)
    u[[3, 17]] = 5
    return T, T @ u + 0.01 * np.cos(np.arange(20.0) ** 3), u


def near(expected, slack=1e-5):
    return pytest.approx(np.array(expected) if np.ndim(expected) else expected, abs=slack)


def flags(model):
    """The command line's words for Python's keywords."""
    words = []
    for name, value in model.items():
        words.append(f"-{name}" if len(name) == 1 else "--" + name.replace("_", "-"))
        if value is not True:
            words.append(value)
    return words
