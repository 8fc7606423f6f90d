"""Splits measurements y = T(u + v) into a sparse u and a small, dense v.

>>> fit = unmix.solve(T, y)
>>> fit.u, fit.v, fit.status, fit.certificate.verdict
"""

from typing import TYPE_CHECKING

from . import _core
from ._losses import Loss, loss
from ._peaks import Peaks, peaks
from ._plugins import Operator, Penalty, beside, each, load_plugin, operator, penalty, stack
from ._results import CheckReport, ConvergenceWarning, Fit, Progress, Sweep, Verification
from ._solving import check, solve, sweep, verify

__version__: str = _core.version
__all__ = [
    "CheckReport",
    "ConvergenceWarning",
    "Fit",
    "Loss",
    "Operator",
    "Peaks",
    "Penalty",
    "Progress",
    "Sweep",
    "Verification",
    "beside",
    "check",
    "each",
    "load_plugin",
    "loss",
    "operator",
    "peaks",
    "penalty",
    "solve",
    "stack",
    "sweep",
    "verify",
]

if TYPE_CHECKING:
    from ._estimator import UnmixClassifier as UnmixClassifier
    from ._estimator import UnmixRegressor as UnmixRegressor
else:

    def __getattr__(name: str) -> object:
        if name not in ("UnmixRegressor", "UnmixClassifier"):
            raise AttributeError(f"module 'unmix' has no attribute {name!r}")
        from . import _estimator  # scikit-learn is optional, and slow to import

        return getattr(_estimator, name)
