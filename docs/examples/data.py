"""Writes the data of the three worked examples into the current folder."""

import numpy as np

rng = np.random.default_rng(1)

# Genomic prediction: 5 large effects among 2000 small ones, in lines that are mosaics of 12 founders.
founders = rng.integers(0, 3, (12, 2000))
markers = founders[rng.integers(0, 12, (1000, 40)).repeat(50, 1), np.arange(2000)]
effects = rng.normal(0, 0.03, 2000)
effects[rng.choice(2000, 5, replace=False)] += rng.choice([-0.7, 0.7], 5)
trait = 10 + markers @ effects + rng.normal(0, 0.5, 1000)
np.savez("lines.npz", T=markers[:400], y=trait[:400], new_T=markers[400:], new_y=trait[400:])

# NMR: 12 lines that decay, of which a quarter of the time points are recorded.
time, heights, places = np.arange(4096), rng.uniform(0.2, 1, 12), rng.random(12)
decay = np.exp(np.outer(time, 2j * np.pi * places - 1 / 1500)) @ heights + [0.01, 0.01j] @ rng.normal(size=(2, 4096))
kept = np.sort(rng.choice(4096, 1024, replace=False))
np.savez("nmr.npz", samples=kept, y=decay[kept], spectrum=np.fft.fft(decay, norm="ortho"))

# The sky: 40 stars over a faint grainy floor, and a Gaussian blur of 1.5 pixels.
stars = np.zeros(128 * 128)
stars[rng.choice(stars.size, 40, replace=False)] = rng.uniform(2, 10, 40)
line = np.exp(-(np.arange(-6, 7) ** 2) / 4.5)
sky = (stars + rng.normal(0, 0.1, stars.size)).reshape(128, 128)
np.savez("sky.npz", sky=sky, stars=stars, blur=np.outer(line, line) / line.sum() ** 2)
