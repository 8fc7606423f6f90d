"""unmix.peaks on what real instruments give: other profiles, neighbours, bands, edges, crowds and low counts."""

import numpy as np
import pandas as pd
import pytest
import scipy.special
import scipy.stats
import skimage.data
import unmix

T = np.arange(1500.0)


def bell(centre, width, at=T):
    """Of height 1, and of area 1.0645 widths."""
    return 0.5 ** ((2 * (at - centre) / width) ** 2)


def nearest(found, place):
    return abs(found.positions[:, 0] - place).argmin()


# Each has area 1, and is about 10 wide.
PROFILES = {
    "Lorentzian": lambda z: scipy.stats.cauchy.pdf(z, scale=5),
    "Voigt": lambda z: scipy.special.voigt_profile(z, 3, 2.5),
    "logistic": lambda z: scipy.stats.logistic.pdf(z, scale=3),
    "tailed": lambda z: scipy.stats.exponnorm.pdf(z, 1.5, -3, 3),
}


@pytest.mark.parametrize("profile", PROFILES)
def test_the_errors_allow_for_the_profile_and_for_correlated_noise(profile, rng):
    centres, areas = np.arange(100, 1500, 185), np.geomspace(300, 30000, 8)
    scores = []
    for _ in range(6):
        noise = np.convolve(rng.normal(size=T.size), [0.5, 0.7, 0.5], "same")
        found = unmix.peaks(80 * np.exp(-T / 900) + PROFILES[profile](T[:, None] - centres) @ areas + noise)
        own = [nearest(found, centre) for centre in centres]
        scores.extend(abs(found.areas[own] - areas) / found.area_errors[own])
        assert (found.area_errors[own] < 0.3 * areas).all()
    assert np.mean(np.less(scores, 2)) >= 0.85


def test_only_a_row_that_shares_its_area_is_blended(rng):
    found = unmix.peaks(20 + 200 * (bell(300, 12) + bell(800, 12) + bell(814, 12)) + rng.normal(size=T.size))
    assert [found.blended[nearest(found, place)] for place in (300, 800, 814)] == [False, True, True]
    assert found.area_errors[nearest(found, 800)] > 3 * found.area_errors[nearest(found, 300)]


@pytest.mark.parametrize("width", [None, 9])
def test_a_broad_band_on_a_level_floor_is_a_peak(width, rng):
    lines = sum(height * bell(centre, 9) for centre, height in ((150, 60), (260, 90), (330, 40), (600, 70)))
    found = unmix.peaks(5 + lines + 80 * bell(1050, 150) + 0.3 * rng.normal(size=T.size), width=width)
    assert found.areas[nearest(found, 1050)] == pytest.approx(80 * 150 * 1.0645, rel=0.05)
    assert not any("hump" in warning for warning in found.warnings)


def test_a_hump_that_went_to_the_floor_is_named_and_the_advice_works(rng):
    data = 5 + 30 * bell(200, 6) + 30 * bell(1300, 6) + 80 * bell(750, 330) + rng.normal(size=T.size)
    found = unmix.peaks(data)
    assert [float(w.split("near ")[1].split(". ")[0]) for w in found.warnings] == [pytest.approx(750, abs=50)]
    advised = unmix.peaks(data, floor_width=3 * 330)
    assert advised.areas[nearest(advised, 750)] == pytest.approx(80 * 330 * 1.0645, rel=0.1)
    assert unmix.peaks(30 * bell(200, 6) + 40 * np.sin(T / 60) + rng.normal(size=T.size)).warnings == []


def test_peaks_far_apart_keep_their_rows_beside_a_small_dip(rng):
    clean = bell(np.array([400, 700, 950]), np.array([40, 80, 60]), T[:, None]) @ [6e4, 8e4, 3e4] - 800 * bell(340, 18)
    for _ in range(10):
        found = unmix.peaks(clean + rng.normal(size=T.size))
        assert found.areas[found.heights > 1000] == pytest.approx(1.0645 * np.array([24e5, 64e5, 18e5]), rel=0.05)


def test_cosmic_rays_leave_a_band_its_wings(rng):
    rays = sum(
        height * bell(centre, 2) for centre, height in ((500, 300), (560, 900), (700, 150), (790, 400), (850, 80))
    )
    found = unmix.peaks(100 + rays + 2e5 * scipy.stats.cauchy.pdf(T, 1200, 25) + 3 * rng.normal(size=T.size))
    assert found.areas[nearest(found, 1200)] == pytest.approx(2e5, rel=0.05)


def test_crowded_narrow_peaks_are_not_taken_for_noise(rng):
    centres = np.arange(6, 594, 5.1)
    found = unmix.peaks(
        50 + bell(centres, 1.6, T[:600, None]) @ rng.uniform(200, 2000, centres.size) + rng.normal(size=600)
    )
    assert (abs(found.positions - centres).min(axis=0) < 0.2).all()
    assert len(found.heights) <= len(centres) + 3


def test_faint_stars_on_a_nearly_empty_sky(rng):
    places = [(12.4, 50.2), (35.7, 20.1)]
    sky = 0.08 + sum(3.5 * np.outer(bell(row, 3.5, T[:60]), bell(column, 3.5, T[:60])) for row, column in places)
    missed = false = 0
    for _ in range(10):
        distances = np.linalg.norm(unmix.peaks(rng.poisson(sky)).positions[:, None] - places, axis=2)
        missed += (distances.min(axis=0) > 3.5).sum()  # a width
        false += (distances.min(axis=1) > 3.5).sum()
    assert missed <= 1 and false <= 5


def test_the_galaxies_of_a_deep_field_are_not_floor():
    found = unmix.peaks(skimage.data.hubble_deep_field()[300:500, 400:600, 1])
    assert np.ptp(found.floor) < 3 * found.noise


def test_a_top_that_is_flat_but_for_noise_is_saturated(rng):
    found = unmix.peaks(np.minimum(900 * bell(700, 20), 300) + 100 * bell(300, 20) + rng.normal(size=T.size))
    assert "saturated" in found.warnings[0]
    assert found.heights[found.heights > 10] == pytest.approx([100, 900], rel=0.05)


def test_the_floor_under_counts_is_not_negative_and_its_edge_is_no_peak(rng):
    lines = sum(2000 * bell(centre, 4) for centre in range(200, 1500, 150))
    found = unmix.peaks(rng.poisson((1000 + lines) * np.clip((T - 60) / 10, 0, 1)))
    assert found.floor.min() >= 0
    assert found.areas[found.positions[:, 0] < 150].sum() < 0.2 * 2000 * 4


def test_an_empty_table_says_why(rng):
    assert "No peak is 3.7 standard errors above the floor" in unmix.peaks(rng.normal(size=100)).warnings[0]


def test_given_errors_set_the_weight_of_each_sample(rng):
    errors = np.where(T < 750, 1, 8.0)
    found = unmix.peaks(300 * (bell(400, 10) + bell(1100, 10)) + errors * rng.normal(size=T.size), errors=errors)
    quiet, noisy = (found.position_errors[nearest(found, place), 0] for place in (400, 1100))
    assert noisy / quiet == pytest.approx(8, rel=0.3)
    for bad, message in ((errors[1:], "shape"), (-errors, "negative"), (errors * np.nan, "missing")):
        with pytest.raises(ValueError, match=message):
            unmix.peaks(T, errors=bad)


def test_a_frames_pixel_numbers_and_errors_are_not_fitted(rng):
    counts = rng.poisson(400 + 900 * bell(700, 10))
    frame = pd.DataFrame({"pixel": T, "nm": 500 + T / 10, "counts": counts, "sigma": np.sqrt(counts)})
    with pytest.warns(UserWarning, match="the axis is nm.*pixel.*sigma"):
        found = unmix.peaks(frame)
    assert found.floor.shape == T.shape
    assert found.x_positions[found.heights.argmax()] == pytest.approx(570, abs=0.05)
    with pytest.raises(ValueError, match="x="):
        unmix.peaks(pd.DataFrame({"a": counts, "b": counts[::-1]}))


@pytest.mark.parametrize(
    ("name", "certified"),
    [
        ("gauss1", [100.48990633 * 23.12977336, 71.994503004 * 18.389389025]),
        ("gauss3", [100.69553078 * 23.300500029, 73.705031418 * 19.66822123]),
    ],
)
def test_the_areas_that_nist_certifies(name, certified, data):
    """NIST gives each height and its b in exp(−x²/b²)."""
    y, x = np.loadtxt(data / f"instruments/nist_{name}.dat", skiprows=60).T
    found = unmix.peaks(y, x=x)
    assert (abs(found.areas - np.sqrt(np.pi) * np.array(certified)) < 3 * found.area_errors).all()
    assert found.blended.tolist() == [name == "gauss3"] * 2
