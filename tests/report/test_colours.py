"""The colours as colour-blind readers see them, by Machado, Oliveira and Fernandes's (2009) simulation."""

from itertools import combinations

import numpy as np
import pytest

from healthindex.report.drawing import HEAT_COLOURS
from healthindex.report.place_figures import SHADES

VISION = {
    "typical": np.eye(3),
    "protanopia": [
        [0.152286, 1.052583, -0.204868],
        [0.114503, 0.786281, 0.099216],
        [-0.003882, -0.048116, 1.051998],
    ],
    "deuteranopia": [
        [0.367322, 0.860646, -0.227968],
        [0.280085, 0.672501, 0.047413],
        [-0.011820, 0.042940, 0.968881],
    ],
    "tritanopia": [
        [1.255528, -0.076749, -0.178779],
        [-0.078411, 0.930809, 0.147602],
        [0.004733, 0.691367, 0.303900],
    ],
}
RGB_TO_XYZ = np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]])
PLAINLY_DIFFERENT = 25


def lab(colour, vision):
    channels = np.array([*bytes.fromhex(colour[1:])]) / 255
    linear = np.where(channels <= 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
    xyz = RGB_TO_XYZ @ np.clip(VISION[vision] @ linear, 0, 1) / RGB_TO_XYZ.sum(axis=1)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    return np.array([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def distance(first, second, vision):
    return np.linalg.norm(lab(first, vision) - lab(second, vision))


def colours_of(figure):
    markers = [trace["marker"] for trace in figure["data"] if "name" in trace]
    return {each["color"] if isinstance(each["color"], str) else each["line"]["color"] for each in markers}


def test_the_simulation_confuses_red_with_green():
    assert (
        distance("#d62728", "#2ca02c", "deuteranopia")
        < PLAINLY_DIFFERENT
        < distance("#d62728", "#2ca02c", "typical")
    )


@pytest.mark.parametrize("vision", VISION)
def test_colours_that_share_a_chart_differ_from_each_other_and_from_the_paper(
    demo_page, us2017_page, state_page, vision
):
    figures = [*demo_page.figures, *us2017_page.figures, *state_page.figures]
    pairs = {pair for figure in figures for pair in combinations(sorted({*colours_of(figure), "#ffffff"}), 2)}
    assert len(pairs) >= 8
    assert [pair for pair in pairs if distance(*pair, vision) < PLAINLY_DIFFERENT] == []


@pytest.mark.parametrize("vision", VISION)
@pytest.mark.parametrize("colours", [HEAT_COLOURS, SHADES])
def test_the_maps_darken_steadily(colours, vision):
    assert (np.diff([lab(colour, vision)[0] for colour in colours]) < -8).all()
