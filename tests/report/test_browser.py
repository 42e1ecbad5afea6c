"""The report as a reader's browser shows it."""

import pytest

from jaxdemog.report import render_page

# The share of each image's pixels that are not white, as the browser paints it.
INK = """() => [...document.images].map(image => {
    if (!image.naturalWidth) return 0;
    const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
    canvas.drawImage(image, 0, 0);
    const {data} = canvas.getImageData(0, 0, image.naturalWidth, image.naturalHeight);
    let inked = 0;
    for (let i = 0; i < data.length; i += 4) inked += data[i + 3] > 0 && data[i + 1] < 245;
    return 4 * inked / data.length;
})"""


@pytest.fixture
def visit(browser, tmp_path):
    def open_page(html, width=1200):
        """The tab, and all that it asked for but the page. The page's own policy is no help."""
        path = tmp_path / "report.html"
        path.write_text(html, encoding="utf-8")
        tab = browser.new_page(viewport={"width": width, "height": 800}, bypass_csp=True)
        requests = []
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        return tab, [url for url in requests if url != path.as_uri() and url[:5] != "data:"]

    return open_page


@pytest.mark.parametrize("width", [1200, 360])
def test_every_figure_is_drawn_and_nothing_is_fetched(visit, page, width):
    tab, requests = visit(page, width)
    assert requests == []
    assert tab.locator("script").count() == 0
    assert tab.locator("figure").count() == tab.locator("figure:has(img)").count() == 18
    assert min(tab.evaluate(INK)) > 0.005
    assert min(tab.evaluate("[...document.images].map(image => image.width)")) > 320
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


def test_a_request_and_a_missing_figure_would_be_noticed(visit, tmp_path):
    tab, requests = visit(render_page("Faulty", '<img src="absent.png">'))
    assert requests == [(tmp_path / "absent.png").as_uri()]
    assert tab.evaluate(INK) == [0]
