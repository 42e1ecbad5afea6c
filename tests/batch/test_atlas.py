"""The atlas of 200 invented countries, in a browser."""

import numpy as np
import pandas as pd
import pytest

from jaxdemog.batch._results import summary_table, write_results
from jaxdemog.batch.atlas._treemap import Box, divide
from jaxdemog.tables import read_csv_written

ODD = '=<img src="x.png"> & "Côte"</script>'
NAMES = [ODD, *(f"Land {number}" for number in range(1, 200))]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    out, rows = tmp_path_factory.mktemp("atlas"), []
    for number, name in enumerate(NAMES):
        people = 1000 * (number + 1)
        values = {"population": people, "total_fertility": 3, "life_expectancy": 60}
        (out / str(number)).mkdir()
        (out / f"{number}/report.html").write_text("Report")
        (out / f"{number}/population.csv").write_text(f"year,estimate\n2020,{people}\n")
        (out / f"{number}/indicators.csv").write_text(
            "year,sex,indicator,estimate,lower,upper\n"
            + "".join(f"2020,both,{key},{x},{0.9 * x},{1.1 * x}\n" for key, x in values.items())
        )
        row = {"country": name, "converged": True, "status": "converged", "folder": str(number)}
        row |= {"region": "North" if number < 100 else "South", "published_population": people}
        known = {
            "census_year": 2011.55,
            "census_coverage": 1 - number / 1000,
            "census_heaping": 0.01,
            "census_missed": 100 * number,
        }
        row |= {"distance_from_published": (number - 20) / 1000}
        rows.append(row if number == 7 else row | known)
    rows.append({"country": "Nowhere", "converged": False, "status": "no_data", "message": "None."})
    write_results(out, summary_table(rows), ["A citation."])
    return out


def shown(tab):
    return tab.locator("#countries tbody tr:not([hidden]) th > :first-child").all_inner_texts()


def test_its_sort_search_and_colours_survive_the_back_button(browser, out):
    tab = browser.new_page()
    tab.goto((out / "index.html").as_uri())
    tab.click("#countries button:has-text('People missed')")
    tab.click("#countries button:has-text('People missed')")
    tab.fill("#search", "land 15")
    tab.click("text=Age heaping")
    before = shown(tab)
    assert before[:3] == ["Land 15", "Land 115", "Land 150"]
    tab.click("#countries a:text-is('Land 15')")
    assert tab.inner_text("body") == "Report"
    tab.go_back()
    assert shown(tab) == before and tab.input_value("#search") == "land 15"
    assert tab.get_attribute("#world", "data-scale") == "1" and tab.is_checked(
        "#colours [value='1']"
    )


def test_a_phone_shows_the_limits_and_the_people_missed_and_print_the_colours(browser, out):
    tab = browser.new_page(viewport={"width": 360, "height": 800})
    tab.goto((out / "index.html").as_uri())
    row = " ".join(tab.inner_text("#countries tr:has-text('Land 99')").split())
    assert all(text in row for text in ("census of July 2011", "90.0 k to 110 k", "9.90 k missed"))
    assert tab.evaluate("document.querySelector('#countries').getBoundingClientRect().right") <= 360
    tab.emulate_media(media="print")
    for selector in (".tile", ".key span"):
        assert (
            tab.evaluate(f"getComputedStyle(document.querySelector('{selector}')).printColorAdjust")
            == "exact"
        )


@pytest.mark.parametrize("width", [1200, 360])
def test_it_is_searched_and_sorted_and_fetches_nothing(browser, out, width):
    tab, seen = browser.new_page(viewport={"width": width, "height": 800}), []
    tab.on("request", lambda request: seen.append(request.url))
    # What the page's policy blocks is not requested, but is reported here.
    tab.on("console", lambda message: seen.append(message.text))
    tab.on("pageerror", lambda error: seen.append(error.message))
    tab.goto((out / "index.html").as_uri())

    def names():
        return shown(tab)

    assert names() == NAMES[::-1]
    tab.click("#countries button:has-text('Census coverage')")
    assert names() == [*NAMES[:7], *NAMES[8:], NAMES[7]]
    tab.click("#countries button:has-text('From the UN')")
    tab.click("#countries button:has-text('From the UN')")
    assert names() == NAMES
    tab.fill("#search", "COTE")
    assert names() == [ODD]
    tab.fill("#search", "south 19")
    assert sorted(names()) == [f"Land {number}" for number in (119, *range(190, 200))]

    fill = "getComputedStyle(document.querySelector('.tile')).backgroundColor"
    before = tab.evaluate(fill)
    tab.click("text=Distance from the UN")
    assert tab.evaluate(fill) != before
    totals = tab.locator("#regions tbody td:nth-of-type(2)").all_inner_texts()
    assert [text.split()[0] for text in totals] == ["15.1", "5.05", "20.1"]
    assert "Nowhere: None." in tab.inner_text("main")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert [text for text in seen if text[:5] != "data:"] == [(out / "index.html").as_uri()]


def test_the_populations_are_one_file_in_which_names_stay_text(out):
    table = read_csv_written(out / "population.csv")
    assert table["country"].tolist() == NAMES
    assert table["estimate"].tolist() == list(range(1000, 201_000, 1000))
    assert pd.read_csv(out / "population.csv")["country"][0].startswith("'=")


def test_tiles_have_their_sizes_and_fill_their_box():
    sizes = np.sort(np.random.default_rng(0).lognormal(0, 2, 50))[::-1]
    left, top, width, height = np.array(list(divide(Box(1, 2, 16, 10), sizes))).T
    np.testing.assert_allclose(width * height, 160 * sizes / sizes.sum())
    x, y = np.random.default_rng(1).uniform([1, 2], [17, 12], (2000, 2)).T[:, :, None]
    assert (((left <= x) & (x < left + width) & (top <= y) & (y < top + height)).sum(1) == 1).all()
