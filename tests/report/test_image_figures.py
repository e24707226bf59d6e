"""The maps and the ion images, read from their pixels."""

import io
from itertools import combinations

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from gpda_cli.report import style
from gpda_cli.report.image_figures import Palette, ions_figure, map_figure


def colours_at(figure, x, y, reach):
    """The colours (n, 3) of the first panel within so many dots of an image's pixel."""
    picture = imread(io.BytesIO(style.render(figure, "png", figure.dpi)))[::-1, :, :3]
    across, up = figure.axes[0].transData.transform((x, y)).astype(int)
    return picture[up - reach : up + reach + 1, across - reach : across + reach + 1].reshape(-1, 3)


def key_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_an_uncertain_pixel_is_striped_and_the_key_holds_what_is_drawn():
    verdicts = np.array(["identified", "uncertain", "mixture", "unknown", "no signal"])
    places, likeliest = np.array([(0, 0), (1, 0), (2, 0), (0, 1), (1, 1)]), np.zeros(5, int)
    palette = Palette.of(["a", "b", "not drawn"], likeliest)
    figure = map_figure(places, verdicts, likeliest, np.array([1, 1, 0, -1, -1]), palette, "Calls")
    assert key_of(figure) == ["a", "uncertain, perhaps a", "b", *verdicts[2:], "not annotated", "no pixel"]

    handles = dict(zip(key_of(figure), figure.legends[0].legend_handles, strict=True))
    plain = {"a": (0, 0), "mixture": (2, 0), "unknown": (0, 1), "no signal": (1, 1), "no pixel": (2, 1)}
    for name, place in plain.items():
        assert np.abs(colours_at(figure, *place, 10) - handles[name].get_facecolor()[:3]).max() < 0.01, name
    uncertain = colours_at(figure, 1, 0, 10)
    assert np.ptp(uncertain.mean(axis=1)) > 0.2 and handles["uncertain, perhaps a"].get_hatch()
    assert np.abs(uncertain - to_rgb(style.colour(0))).max(axis=1).min() > 0.2


def test_no_colour_means_two_of_many_classes():
    likeliest = np.r_[np.arange(50), 49]
    places, palette = (
        np.column_stack([np.arange(51), np.zeros(51, int)]),
        Palette.of(list(map(str, range(50))), likeliest),
    )
    figure = map_figure(places, np.full(51, "identified"), likeliest, np.full(51, -1), palette, "Calls")
    colours = [handle.get_facecolor() for handle in figure.legends[0].legend_handles]
    assert len(set(colours)) == len(colours) and key_of(figure)[-2:] == ["49", "another class"]


def test_the_scattered_pixels_of_a_large_image_can_be_seen():
    places, zeros = np.array([(0, 0), (2001, 1003), (5000, 4000)]), np.zeros(3, int)
    figure = map_figure(places, np.full(3, "identified"), zeros, zeros - 1, Palette.of(["a"], zeros), "Calls")
    is_of_the_class = np.abs(colours_at(figure, 2001, 1003, 5) - to_rgb(style.colour(0))).max(axis=1) < 0.01
    assert is_of_the_class.sum() >= 4


@pytest.mark.parametrize("frame", [(40, 30), (300, 4), (6, 200)])
def test_ion_images_are_framed_and_stand_apart(frame, rng):
    places = np.argwhere(np.ones(frame))
    heights, limits = rng.uniform(0, 12000, (len(places), 4)), np.array([(0, 12000)] * 4)
    figure = ions_figure(places, heights, limits, ["m/z 1234.567, no marker"] * 4, "Intensity")
    figure.draw_without_rendering()
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert len(boxes) == 4 and not any(a.padded(5).overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    assert all(spine.get_visible() for axes in figure.axes for spine in axes.spines.values())
