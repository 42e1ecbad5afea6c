import base64
import dataclasses
import html
import re
import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from jaxdemog import InputError, Reconstruction
from jaxdemog.cli._app import app
from jaxdemog.report import inline_image, render_page, render_report, write_report
from jaxdemog.report._cells import people, with_months
from jaxdemog.report._opening import verdict

HOSTILE = '<script>alert("x")</script> $\\frac{$ & {{ 7 * 7 }} 中国'


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.partition("<body>")[2])).split())


def figures(page):
    return re.findall(r"<figure[^>]*>\s*<h3>(.*?)</h3>", page)


def labels(page):
    """Every piece of text in the images."""
    images = re.findall(r"data:image/svg\+xml;base64,([\w+/=]+)", page)
    roots = [ElementTree.fromstring(base64.b64decode(image)) for image in images]
    return {text.text for root in roots for text in root.iterfind(".//{*}text")}


def test_it_opens_with_the_verdict_the_numbers_and_the_data(page, small_fit):
    opening = words(page.partition("<figure")[0])
    assert "The fit converged." in opening
    rows = small_fit.indicators.query("indicator == 'total_fertility' and not rests_on_prior")
    row = rows.iloc[0]
    assert f"{row.estimate:.2f} ({row.lower:.2f} to {row.upper:.2f}) in {row.year}" in opening
    for source in ("Census", "Sibling deaths", "Survey probabilities", "Registered deaths"):
        assert source in opening
    assert all(reason in words(page) for reason in small_fit.inputs.observations.left_out["reason"])


def test_it_lists_every_hyperparameter(page, small_fit):
    text = words(page)
    for name, about in small_fit.summary["hyperparameters"].items():
        estimate = f"{about['estimate']:.2f}".replace("-", "\N{MINUS SIGN}")
        assert re.search(rf"{name} [A-Z][^\d\N{{MINUS SIGN}}]+ {estimate} ", text)


def test_users_text_stays_text_in_a_fit_without_intervals(wheldon_fit, altered, observing):
    fit = altered(
        wheldon_fit,
        {"lower": np.nan, "upper": np.nan},
        name=HOSTILE,
        warnings=[HOSTILE],
        notes=[HOSTILE + "\udcff"],
        uncertainty="none",
    )
    left_out = {"source": "census", "what": HOSTILE, "rows": 1, "reason": HOSTILE}
    fit = observing(fit, left_out=pd.DataFrame([left_out]))
    census = fit.inputs.tables["census"]
    census = dataclasses.replace(census, rows=census.rows.assign(file="/secret/<b>.csv"))
    inputs = dataclasses.replace(fit.inputs, tables={**fit.inputs.tables, "census": census})
    page = render_report(dataclasses.replace(fit, inputs=inputs))

    assert b"<script" not in page.encode()
    assert words(page).count(HOSTILE) == 5
    assert "<b>.csv" in words(page) and "secret" not in words(page)
    assert "No intervals were computed." in page
    assert not re.search(r"\bnan\b|95%", words(page) + " ".join(labels(page)))
    assert len(figures(page)) == 14 and "Recall" not in figures(page)


def test_a_failed_fit_says_so_and_quotes_no_numbers(small_fit, altered, page):
    unknown = dict.fromkeys(["objective", "max_gradient"])
    columns = ["estimate", "lower", "upper", "prior", "fitted", "residual", *unknown]
    lost = {"estimate": 0.0, "gradient": None, "std_error": None, "fixed": False}
    fit = altered(
        small_fit,
        dict.fromkeys(columns, np.nan),
        converged=False,
        status="inner_not_finite",
        message="The inner solve could not run.",
        uncertainty="none",
        hyperparameters=dict.fromkeys(small_fit.summary["hyperparameters"], lost),
        **unknown,
    )
    failed = render_report(fit)
    assert "The fit did not converge." in words(failed)[:60]
    assert "The inner solve could not run." in words(failed)
    assert "Headline" in page and "Headline" not in failed
    assert figures(failed) == figures(page)
    assert not re.search(r"\b(nan|None)\b", words(failed))


@pytest.mark.parametrize(
    ("summary", "kind", "said"),
    [
        ({"method": "linearised"}, "good", "linearised objective"),
        ({"uncertainty": "conditional", "level": 0.8}, "good", "80% intervals treat"),
        ({"warnings": ["Odd."]}, "caution", "95% intervals"),
        ({"converged": False, "status": "not_optimised", "message": "Held."}, "caution", "Held."),
    ],
)
def test_the_verdict_says_what_kind_of_fit_it_is(wheldon_fit, altered, summary, kind, said):
    found = verdict(altered(wheldon_fit, **{"warnings": [], **summary}))
    assert found.kind == kind
    assert said in " ".join(found.technical)


@pytest.mark.parametrize(
    ("count", "text"),
    [
        (84_321, "84,300"),
        (999_700, "1.00 million"),
        (212e6, "212 million"),
        (1.4e9, "1.40 billion"),
    ],
)
def test_counts_are_rounded_to_three_figures(count, text):
    assert people(count) == text


def test_decimal_years_become_months_and_other_numbers_stay():
    assert with_months("in 2006.23, and 2010.999.") == "in March 2006, and January 2011."
    assert with_months("undated, in 2020.503") == "undated, in 2020"
    assert with_months(text := "12006.5, 1,2006.5, 2006.5%, a2006.1.csv and 2006.") == text


def test_the_sources_lead_from_the_prior_to_the_first_screens_figure(small_cohort_fit):
    text = render_report(small_cohort_fit)
    counts = re.findall(
        r"<td>([+\N{MINUS SIGN}]?[\d,]+)</td></tr>",
        text.partition('id="why"')[2].partition("</table>")[0],
    )
    *steps, total = (int(each.replace(",", "").replace("\N{MINUS SIGN}", "-")) for each in counts)
    last = small_cohort_fit.indicators.query("indicator == 'population'")["estimate"].iloc[-1]
    assert len(steps) > 4 and sum(steps) == total == round(last)


def test_the_command_adds_the_same_report_to_a_stored_fit(wheldon_fit, tmp_path):
    wheldon_fit.save(tmp_path, extra_files={"report.html": "stale"})
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black"}):
        assert CliRunner().invoke(app, ["report", str(tmp_path)]).exit_code == 0
        assert matplotlib.rcParams["text.usetex"]
    assert Reconstruction.load(tmp_path).summary == wheldon_fit.summary
    direct = write_report(wheldon_fit, tmp_path / "elsewhere")
    assert (tmp_path / "report.html").read_bytes() == direct.read_bytes()


def test_a_page_that_the_user_wrote_is_not_overwritten(wheldon_fit, tmp_path):
    wheldon_fit.save(tmp_path)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="did not write"):
        write_report(tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_a_report_needs_a_fit_and_a_folder(wheldon_fit, tmp_path):
    with pytest.raises(InputError, match="not a stored fit"):
        write_report(tmp_path)
    with pytest.raises(InputError, match="Name the folder"):
        write_report(wheldon_fit)


def test_other_pages_can_use_the_frame_and_any_title():
    image = inline_image(lambda axes: axes.set_xlabel("$x^$"), HOSTILE + "\x01", size=(3, 2))
    page = render_page(HOSTILE, f'<img src="{image}">')
    assert "<script" not in page and words(page) == HOSTILE
    assert {HOSTILE, "$x^$"} <= labels(page)


def test_the_package_imports_neither_jax_nor_pyplot():
    code = "import sys, jaxdemog.report; print({'jax', 'matplotlib.pyplot'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
