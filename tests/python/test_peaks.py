"""unmix.peaks on signals whose peaks and floor are known."""

import numpy as np
import pandas as pd
import pytest
import scipy.ndimage
import scipy.stats
import unmix

T = np.arange(2000.0)
FLOOR = 50 + 30 * np.exp(-T / 700) + 10 * np.sin(T / 400)
CENTRES = np.linspace(100.3, 1900.9, 12)
HEIGHTS = np.geomspace(8, 2000, 12)[[3, 9, 0, 6, 11, 2, 8, 5, 1, 10, 4, 7]]


def bells(centres=CENTRES, heights=HEIGHTS, widths=10, at=T):
    return (heights * 0.5 ** ((2 * (at[:, None] - centres) / widths) ** 2)).sum(axis=1)


def stars(positions, heights, shape, width=3.5):
    down, across = (0.5 ** ((2 * (np.arange(n) - positions[:, [k]]) / width) ** 2) for k, n in enumerate(shape))
    return (down * heights[:, None]).T @ across


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def assert_each_is_one_row(found, centres, within):
    """Noise may add one faint row."""
    distances = np.linalg.norm(np.reshape(centres, (len(centres), 1, -1)) - found.positions, axis=2)
    assert (distances.min(axis=1) < within).all()
    assert len(found.heights) <= len(centres) + 1
    assert found.certificate.verdict == "global_minimum"


def test_the_standard_errors_are_those_of_repeated_noise(rng):
    scores = []
    for _ in range(25):
        found = unmix.peaks(FLOOR + bells() + rng.normal(size=2000))
        own = abs(CENTRES[:, None] - found.positions[:, 0]).argmin(axis=1)
        areas = HEIGHTS * 10 * np.sqrt(np.pi / np.log(16))
        scores.append(
            [
                (found.positions[own, 0] - CENTRES) / found.position_errors[own, 0],
                (found.heights[own] - HEIGHTS) / found.height_errors[own],
                (found.areas[own] - areas) / found.area_errors[own],
            ]
        )
        assert found.noise == pytest.approx(1, abs=0.1)
        assert found.width == pytest.approx(10, abs=0.2)
        assert rms(found.floor - FLOOR) < 0.2
        assert found.warnings == []
    scatter = np.sqrt(np.mean(np.square(scores), axis=(0, 2)))
    # An area's error also allows for wings that these peaks do not have.
    assert ((scatter > [0.7, 0.7, 0.5]) & (scatter < 1.2)).all(), scatter


UNTIDY = {
    "one-sided tails": lambda rng: (10 * HEIGHTS * scipy.stats.exponnorm.pdf(T[:, None], 2.5, CENTRES - 5, 4)).sum(1),
    "Lorentzian wings": lambda rng: (HEIGHTS / (1 + ((T[:, None] - CENTRES) / 5) ** 2)).sum(axis=1),
    "growing widths": lambda rng: bells(widths=4 + CENTRES / 60),
    "a broad band": lambda rng: bells(widths=np.where(np.arange(12) == 7, 60, 6)),
    "correlated noise": lambda rng: bells() + 2 * scipy.ndimage.gaussian_filter(rng.normal(size=2000), 2),
    "missing values": lambda rng: np.where((rng.random(2000) < 0.1) | (abs(T - 1000) < 40), np.nan, bells()),
    "very tall peaks": lambda rng: bells(heights=1e5, widths=5),
    "dead samples": lambda rng: bells() - 60 * (T % 400 == 10),
}


@pytest.mark.parametrize("kind", UNTIDY)
def test_untidy_spectra(kind, rng):
    """Noise may add one faint row on the mean, or two if it is correlated."""
    counts, errors, distances = [], [], []
    for _ in range(8):
        data = FLOOR + UNTIDY[kind](rng) + rng.normal(size=2000)
        found = unmix.peaks(data)
        counts.append(len(found.heights))
        distances.append(abs(found.positions - CENTRES).min(axis=0))
        assert found.certificate.verdict == "global_minimum"
        errors.append(rms(found.floor - FLOOR))
        np.testing.assert_allclose(found.floor + found.fit + found.residual, data)
    assert np.mean(counts) <= len(CENTRES) + (2 if kind == "correlated noise" else 1)
    assert np.mean(errors) < 0.5
    assert np.max(distances) < 5  # half a width
    assert np.mean(distances, axis=0).max() < 3


def test_the_noise_of_counting_gives_tall_peaks_larger_errors(rng):
    found = unmix.peaks(rng.poisson(FLOOR + bells(heights=10 * HEIGHTS)))
    assert_each_is_one_row(found, CENTRES, 1)
    assert found.height_errors.max() > 8 * found.height_errors.min()


def test_peaks_that_are_sampled_very_finely(rng):
    at = np.arange(40000.0)
    found = unmix.peaks(bells(np.array([12000, 30000]), 50, np.array([600, 1000]), at) + rng.normal(size=at.size))
    assert found.areas[found.heights > 5] == pytest.approx([50 * 600 * 1.0645, 50 * 1000 * 1.0645], rel=0.01)


def test_a_saturated_peak_gets_its_height_from_its_slopes(rng):
    found = unmix.peaks(np.minimum(FLOOR + bells() + rng.normal(size=2000), 1300))
    assert_each_is_one_row(found, CENTRES, 1)
    assert found.heights.max() == pytest.approx(2000, rel=0.05)
    assert "saturated" in found.warnings[0]


def test_padding_rounding_and_low_counts_make_no_peaks(rng):
    padded = np.where(abs(T - 1000) > 960, 0, FLOOR + bells() + rng.normal(size=2000))
    found = unmix.peaks(padded, x=np.round(T / 7.5, 1))
    assert_each_is_one_row(found, CENTRES, 1)
    assert "padding" in found.warnings[0]
    assert sum(len(unmix.peaks(rng.poisson(0.5, 2000)).heights) for _ in range(10)) < 10


def test_a_pair_with_no_dip_between_is_two_rows(rng):
    centres = np.sort([*CENTRES, CENTRES[7] + 7])
    found = unmix.peaks(FLOOR + bells(centres, np.full(13, 100)) + rng.normal(size=2000))
    assert_each_is_one_row(found, centres, 0.5)


def test_noise_over_a_floor_has_hardly_a_peak(rng):
    floor = FLOOR + 25 * np.sin(T / 50)
    found = [unmix.peaks(floor + rng.normal(size=2000)) for _ in range(20)]
    assert sum(len(each.heights) for each in found) < 10
    assert max(rms(each.floor - floor) for each in found) < 0.3
    assert unmix.peaks(np.full(100, 7)).positions.shape == (0, 1)


@pytest.mark.parametrize("x", [4000 - 0.5 * T, 100 + (T / 30 + 40) ** 2, 1e-9 * np.where(T < 1000, T, T + 5000)])
def test_an_axis_gives_the_units(x, rng):
    found = unmix.peaks(FLOOR + bells() + rng.normal(size=2000), x=x)
    assert_each_is_one_row(found, CENTRES, 1)
    tallest = found.heights.argmax()
    spacing = abs(np.interp(CENTRES[4], T, np.gradient(x)))
    assert found.x_positions[tallest] == pytest.approx(np.interp(CENTRES[4], T, x), abs=0.05 * spacing)
    assert found.areas[tallest] == pytest.approx(2000 * 10.645 * spacing, rel=0.01)


def test_scale_sign_and_order_change_nothing(rng):
    data = FLOOR + bells() + rng.normal(size=2000)
    plain, order = unmix.peaks(data), rng.permutation(2000)
    dips = unmix.peaks(3 - 1e-6 * data[order], x=order, negative=True)
    np.testing.assert_allclose(np.sort(-1e6 * dips.heights), np.sort(plain.heights), rtol=1e-3)
    np.testing.assert_allclose(1e6 * (3 - dips.floor), plain.floor[order], atol=0.01)
    assert "--negative" in unmix.peaks(-data).warnings[0]


def test_what_is_given_is_kept(rng):
    triangle = np.maximum(1 - abs(np.arange(-12, 13)) / 10, 0)
    data = FLOOR + np.convolve(50 * (T % 300 == 150), triangle, "same") + rng.normal(size=2000)
    found = unmix.peaks(data, kernel=7 * triangle, floor_width=333)
    assert_each_is_one_row(found, np.arange(150, 2000, 300), 0.3)
    assert (found.width, found.floor_width) == pytest.approx((10, 333), abs=0.05)
    assert np.median(found.areas) == pytest.approx(500, rel=0.03)
    assert unmix.peaks(data, x=T / 4, width=2.25).width == pytest.approx(2.25)


def test_the_certificate_is_that_of_the_penalty_given(rng):
    data = FLOOR + bells() + rng.normal(size=2000)
    found = unmix.peaks(data, u_penalty="mcp")
    assert found.certificate.verdict == "local_minimum"
    np.testing.assert_allclose(found.heights, unmix.peaks(data).heights, rtol=1e-2)
    with pytest.raises(ValueError, match="separable"):
        unmix.peaks(data, u_penalty=unmix.penalty("linf"))


def test_a_table_is_a_spectrum_in_each_column(rng):
    table = pd.DataFrame({"x": 2 * T, "a": FLOOR + bells(), "b": FLOOR + bells(CENTRES[:3], 50)})
    table[["a", "b"]] += rng.normal(size=(2000, 2))
    found, alone = unmix.peaks(table), unmix.peaks(table.set_index("x")["b"])
    np.testing.assert_array_equal(found.floor[:, 1], alone.floor)
    np.testing.assert_array_equal(found.x_positions[found.positions[:, 1] == 1], alone.x_positions)
    assert [column.noise for column in found.columns][1] == alone.noise
    np.testing.assert_array_equal(unmix.peaks(table[["x", "b"]].to_numpy()).floor, alone.floor)
    assert len(found.plot().axes) == 3


def test_tiles_lose_and_repeat_no_peak_on_any_number_of_threads(rng):
    at = np.arange(9000.0)
    centres = np.arange(50, 8990, 50.0)  # some are on the seams
    data = 100 * np.cos(at / 2000) + bells(centres, 30, 4, at) + rng.normal(size=9000)
    found = unmix.peaks(data)
    assert "parts" in found.certificate.explanation
    assert len(found.heights[found.heights > 10]) == len(centres)
    assert rms(found.floor - 100 * np.cos(at / 2000)) < 0.15
    np.testing.assert_array_equal(unmix.peaks(data, threads=1).floor, found.floor)


def test_stars_and_a_galaxy_behind_a_mask(rng):
    row, column = np.mgrid[:120, :150]
    positions = np.stack(np.meshgrid([15, 38, 105], np.arange(15, 140, 24)), -1).reshape(-1, 2) + rng.random((18, 2))
    galaxy = 300 * np.exp(-np.hypot((row - 72 + (column - 70) / 2) / 2, (column - 70) / 4))
    floor = 100 + row / 4 - (column - 60) ** 2 / 400
    data = floor + galaxy + stars(positions, np.geomspace(5, 3000, 18), row.shape) + rng.normal(size=row.shape)
    is_bad = (rng.random(row.shape) < 0.03) | (column == 100)
    found = unmix.peaks(np.ma.array(np.where(is_bad, 1e9, data), mask=is_bad))
    assert_each_is_one_row(found, [*positions, (72, 70)], 0.7)
    assert rms(found.floor - floor) < 0.3
    assert np.array_equal(np.isnan(found.residual), is_bad)
    assert np.isclose(found.areas, galaxy.sum(), rtol=0.1).any()
    assert len(found.plot().axes) == 8


@pytest.mark.parametrize("shape", [(16,), (17,), (40,), (8, 8), (9, 40), (40, 8)])
def test_small_and_odd_data_add_up(shape, rng):
    spike = np.zeros(shape)
    spike.flat[spike.size // 2] = 1
    holes = np.where(rng.random(shape) < 0.5, np.nan, 1) if spike.size > 60 else 1
    for data in (spike, rng.normal(size=shape), rng.standard_cauchy(shape) * holes, rng.integers(0, 2, shape)):
        found = unmix.peaks(data)
        np.testing.assert_allclose(found.floor + found.fit + found.residual, data, atol=1e-9)
        assert np.isfinite(np.r_[found.floor.ravel(), found.height_errors, found.position_errors.ravel()]).all()


@pytest.mark.parametrize(
    ("data", "keywords", "message"),
    [
        (T[:9], {}, "at least 16"),
        (T * np.nan, {}, "not NaN"),
        (T * 1j, {}, "complex"),
        (np.where(T == 5, np.inf, T), {}, r"inf at index \[5\]"),
        (np.ones((9, 9, 3)), {}, "1 or 2 axes"),
        (np.sin(T).reshape(-1, 2), {}, "too thin"),
        (T, {"x": T[1:]}, "2000 rows"),
        (T, {"x": 0 * T}, "repeat"),
        (T, {"width": 0}, "the width is 0"),
        (T, {"width": 3, "kernel": [1, 2, 1]}, "not both"),
        (T, {"kernel": np.ones((3, 3))}, "1 axis"),
        (T, {"floor_width": np.nan}, "floor width"),
    ],
)
def test_bad_input(data, keywords, message):
    with pytest.raises(ValueError, match=message):
        unmix.peaks(data, **keywords)
