"""Panels written straight to SVG, against Matplotlib's own."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from jaxdemog.report import _rendering, render_report
from jaxdemog.report.drawing import Chart, Panel, _images, chart_images


def parsed(address):
    return ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))


def texts(address, units_to_a_point):
    found = [
        (each.text, each.get("x"), each.get("y")) for each in parsed(address).iterfind(".//{*}text")
    ]
    labels, *places = zip(*found, strict=True)
    places = np.array(places, float).T / units_to_a_point
    order = np.lexsort((*np.round(places / 20).T, labels))
    return np.array(labels)[order].tolist(), places[order]


def charts_of(fit, monkeypatch):
    charts = []
    monkeypatch.setattr(_rendering, "chart_images", lambda *a: charts.append(a) or chart_images(*a))
    render_report(fit)
    return charts


def assert_alike(chart, level):
    """The same words in the same places, so the same limits, ticks and key."""
    with _images._page_style():
        sketched, plain = (
            draw(chart, level) for draw in (_images._sketched, _images._by_matplotlib)
        )
    for ours, theirs in zip([*sketched[0], sketched[1]], [*plain[0], plain[1]], strict=True):
        if ours or theirs:
            (labels, places), (expected, at) = texts(ours, 10), texts(theirs, 1)
            assert labels == expected, chart.title
            np.testing.assert_allclose(places, at, atol=2, err_msg=chart.title)


def test_a_panel_of_each_chart_is_laid_out_as_by_matplotlib(small_cohort_fit, monkeypatch):
    for chart, level in charts_of(small_cohort_fit, monkeypatch):
        assert_alike(chart._replace(panels=chart.panels[-1:]), level)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["small_cohort_fit", "small_fit", "wheldon_fit"])
def test_every_panel_is_laid_out_as_by_matplotlib(name, request, monkeypatch):
    for chart, level in charts_of(request.getfixturevalue(name), monkeypatch):
        assert_alike(chart, level)


def test_a_line_passes_where_matplotlib_puts_it_and_breaks_at_a_gap():
    def draw(axes):
        axes.plot([0, 1, 2, 3, 5], [3, 1, np.nan, 40, 7], color="#123456")

    def outline(address):
        paths = parsed(address).iterfind(".//{*}path")
        return next(each.get("d") for each in paths if "#123456" in str(each.attrib))

    chart = Chart("", "", [Panel("A line", draw)])
    with _images._page_style():
        ours, theirs = (
            each(chart, 0.95)[0][0] for each in (_images._sketched, _images._by_matplotlib)
        )
    steps, places = (
        np.array(re.findall(r"-?[\d.]+", outline(each)), float).reshape(2, 2, 2)
        for each in (ours, theirs)
    )
    np.testing.assert_allclose(steps.cumsum(axis=1) / 10, places, atol=0.06)


@pytest.mark.parametrize(
    "draw",
    [lambda axes: axes.text(0, 0, "Aside"), lambda axes: axes.set_xlabel("Aside", color="red")],
)
def test_what_a_sketch_lacks_is_drawn_by_matplotlib(draw):
    (image,), _ = chart_images(Chart("", "", [Panel("A panel", draw)]), 0.95)
    assert "Aside" in {each.text for each in parsed(image).iterfind(".//{*}text")}
