"""Read the viewer as a person would: by the labels of its axes."""

import re

import numpy as np


def ticks(viewer):
    """The masses along the axis, and their pixels within the plot."""
    labels = viewer.locator(".mass-tick").evaluate_all(
        "ticks => ticks.map(tick => [tick.textContent, tick.getAttribute('x')])"
    )
    return np.array(labels, float).T


def mass_at(viewer, x):
    masses, pixels = ticks(viewer)
    return np.polyval(np.polyfit(pixels, masses, 1), x)


def span(viewer):
    """From the first mass on the axis to the last."""
    return np.ptp(ticks(viewer)[0])


def on_screen(viewer, mz):
    """A place in the first panel at this mass."""
    plot = viewer.locator("svg")
    plot.scroll_into_view_if_needed()
    box, (masses, pixels) = plot.bounding_box(), ticks(viewer)
    return box["x"] + np.polyval(np.polyfit(masses, pixels, 1), mz), box["y"] + 100


def drawn(viewer, kind, number=0):
    """The masses of one of the "curve" or "sticks" that are drawn, and their pixels from the top."""
    path = viewer.locator(f"path.{kind}").nth(number).get_attribute("d")
    x, y = np.array(re.findall(r"[ML]([-\d.]+) ([-\d.]+)", path), float).T
    return mass_at(viewer, x), y


def marked(viewer):
    """The mass that is marked, whose label must stand at that mass."""
    label = viewer.locator("text.mark")
    mz = float(label.text_content().removeprefix("m/z "))
    assert abs(mass_at(viewer, float(label.get_attribute("x"))) - mz) < 0.1
    return mz
