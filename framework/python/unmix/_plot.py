from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray


def plot_fit(u: NDArray[Any], v: NDArray[Any], history: list[float], verdict: str) -> Figure:
    figure, axes = plt.subplots(1, 3, figsize=(12, 3.5), layout="constrained")
    for axis, name, part in zip(axes, "uv", (u, v), strict=False):
        values, label = (abs(part), f"|{name}|") if np.iscomplexobj(part) else (part, name)
        if values.ndim == 2:
            figure.colorbar(axis.imshow(values), label=label)
            axis.set(xlabel="column", ylabel="row")
            continue
        values = values.ravel()
        if name == "u":
            axis.vlines(np.flatnonzero(values), 0, values[values != 0])
            axis.plot([0, values.size - 1], [0, 0], color="black", linewidth=0.5)
        else:
            axis.plot(values)
        axis.set(xlabel="index", ylabel=label)
    axes[2].plot(history, marker=".")
    axes[2].set(xlabel="iteration", ylabel="J")
    figure.suptitle(verdict.replace("_", " "))
    return figure
