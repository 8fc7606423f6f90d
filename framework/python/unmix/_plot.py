from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ._peaks import Peaks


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


def plot_peaks(found: Peaks) -> Figure:
    data = found.floor + found.fit + found.residual
    if found.x is None and found.positions.shape[1] == 2:
        figure, grid = plt.subplots(2, 2, figsize=(10, 8), layout="constrained", sharex=True, sharey=True)
        parts = {"data": data, "floor": found.floor, "peaks": found.fit, "residual": found.residual}
        for axis, (name, part) in zip(grid.flat, parts.items(), strict=True):
            is_stretched = name != "floor" and found.noise > 0
            shown = np.arcsinh((part - np.nanmedian(part)) / found.noise) if is_stretched else part
            figure.colorbar(axis.imshow(np.squeeze(shown)), label="asinh(value / noise)" if is_stretched else "value")
            axis.set(title=name)
        grid[0, 0].plot(found.positions[:, 1], found.positions[:, 0], "r+", markersize=4)
        return figure
    figure, axes = plt.subplots(3, figsize=(10, 7), layout="constrained", sharex=True)
    x = np.arange(data.size) if found.x is None else found.x
    for row, label, part in (
        (0, "data", data),
        (0, "data and floor", found.floor),
        (1, "peaks", found.fit),
        (2, "residual", found.residual),
    ):
        axes[row].plot(x, part.reshape(len(x), -1), linewidth=0.8)
        axes[row].set(ylabel=label)
    axes[1].plot(found.positions[:, 0] if found.x is None else found.x_positions, found.heights, "r+")
    return figure
