"""The report as a reader's browser shows it."""

import re

import pytest

import jaxdemog as jd
from jaxdemog.report import render_page
from tests.countries import ODD_NAME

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


@pytest.fixture(scope="module")
def folders(small_projection, tmp_path_factory):
    """A fit in a batch's folder, its projection, and the two compared, each with its report."""
    out = tmp_path_factory.mktemp("pages")
    (out / "index.html").write_text("Atlas")
    (out / "summary.csv").write_text("")
    for name, result in {"fit": small_projection.fit, "projection": small_projection}.items():
        result.save(out / name)
        jd.report.write_report(out / name)
    one = jd.project(small_projection.fit, 2035, variants="low", draws=50)
    jd.write_comparison(out / "projection", one, out / "comparison")
    return out


def opened(browser, folder, width=360):
    tab = browser.new_page(viewport={"width": width, "height": 640})
    tab.goto((folder / "report.html").as_uri())
    return tab


def test_a_planner_reads_off_the_girls_of_any_year(browser, folders, small_cohort_fit):
    tab = opened(browser, folders / "fit")
    first = " ".join(tab.inner_text("#today").split())
    assert re.search(r"people on 1 July 2020 95% limits: [\d.]+ to", first)
    assert "projected from the census of 2018. Newer censuses may exist." in first
    assert tab.evaluate("document.querySelector('#today').getBoundingClientRect().bottom") < 640
    for year in (2020, 2011):
        tab.select_option("#by-age select", label=str(year))
        girls = small_cohort_fit.population.query(
            "year == @year and sex == 'female' and 5 <= age_start < 10"
        )
        row = tab.locator("#by-age tr:visible", has=tab.locator("th:text-is('5\N{EN DASH}9')"))
        assert row.locator("td").first.inner_text().split()[0] == f"{girls['estimate'].sum():,.0f}"
    tab.emulate_media(media="print")
    assert tab.locator("#by-age tbody:visible").count() == 1 and tab.pdf().startswith(b"%PDF")
    tab.emulate_media(media="screen")
    tab.click("text=All countries")
    assert tab.inner_text("body") == "Atlas"


@pytest.mark.parametrize("name", ["fit", "projection", "comparison"])
def test_a_page_fits_a_phone_has_no_jargon_and_its_links_lead_somewhere(browser, folders, name):
    tab = opened(browser, folders / name)
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360
    assert tab.locator("figure").count() == tab.locator("figure:has(a[href$='.csv'])").count() > 1
    for link in set(tab.evaluate("[...document.links].map(link => link.getAttribute('href'))")):
        assert (
            tab.locator(link).count() == 1 if link[0] == "#" else (folders / name / link).is_file()
        )
    tab.evaluate("document.querySelector('#appendix')?.remove()")
    text = tab.inner_text("main")
    assert not re.search(r"(?i)hyperparameter|\btips\b|\b(19|20)\d\d\.\d|\bnan\b", text)
    assert "age_end is excluded" in " ".join(text.split())
    assert (ODD_NAME in text) == (name == "projection")
