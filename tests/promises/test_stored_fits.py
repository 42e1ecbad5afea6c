"""Fits of simulated countries, stored by each release. Add an archive; never change one.

`store.py` made those that are in tar archives.
"""

import dataclasses
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.reconstruction.parts import PARTS
from jaxdemog.reconstruction.specification import PartSettings
from jaxdemog.report import render_report

STORED = Path(__file__).parent / "stored"
FITS = {
    "spline": ("format-1-spline.zip", "."),
    "wheldon": ("format-1-wheldon.zip", "."),
    "held out": ("e15f276-held-out.tar.xz", "."),
    "expanded": ("e15f276-expanded.tar.xz", "fit"),
    "of a batch": ("e15f276-batch.tar.xz", "out/Borea"),
    "held out, format 2": ("format-2-held-out.tar.xz", "."),
    "cohort, format 2": ("format-2-cohort.tar.xz", "."),
}


def unpacked(case, folder):
    archive, place = FITS[case]
    shutil.unpack_archive(STORED / archive, folder)
    return folder / place


@pytest.mark.parametrize("case", FITS)
def test_an_earlier_fit_opens_whole(case, tmp_path):
    folder = unpacked(case, tmp_path / "earlier")
    summary = json.loads((folder / "summary.json").read_text())
    fit = jd.Reconstruction.load(folder)
    assert fit.summary == summary
    assert set(fit.tables) >= {path.stem for path in folder.glob("*.csv")}
    assert summary["name"] in render_report(fit)

    year = fit.inputs.settings.model.first_year + 15
    total = f"indicator == 'population' and sex == 'female' and year == {year}"
    (_, row), draws = next(fit.indicators.query(total).iterrows()), fit.draws("indicators", 50)
    assert row["lower"] < draws.query(total)["value"].median() < row["upper"]

    # The stored mode is still the mode of the stored inputs.
    method = fit.inputs.settings.fit.model_copy(update={"method": summary["method"]})
    settings = fit.inputs.settings.model_copy(update={"fit": method})
    inputs = dataclasses.replace(fit.inputs, settings=settings)
    again = jd.reconstruct(inputs, start=fit, optimise=False, uncertainty="none")
    assert again.summary["objective"] == pytest.approx(summary["objective"], abs=1e-6)

    fit.save(tmp_path / "saved again")
    pd.testing.assert_frame_equal(
        jd.Reconstruction.load(tmp_path / "saved again").indicators, fit.indicators
    )


def test_a_seed_gives_the_draws_that_it_gave(tmp_path):
    folder = unpacked("held out", tmp_path)
    expected = pd.read_csv(folder / "stored" / "expected-draws.txt")
    draws = jd.Reconstruction.load(folder).draws("indicators", 3, seed=1)
    values = draws.query("indicator == 'population'")["value"]
    assert values.tolist() == pytest.approx(expected["value"].tolist(), rel=1e-6)


def test_a_cohort_fit_keeps_its_draws_when_parts_and_defaults_change(tmp_path, monkeypatch):
    """Every 37th draw is compared with that of the release which stored the fit."""
    monkeypatch.setitem(PARTS, "added", dataclasses.replace(PARTS["shock"], name="added"))
    wider = PartSettings(sd=0.3, spread=1, ages=5, years=5, sexes=0.1)
    monkeypatch.setitem(PARTS, "mortality", dataclasses.replace(PARTS["mortality"], defaults=wider))
    jd.Reconstruction.load(unpacked("cohort, format 2", tmp_path / "old")).save(tmp_path / "again")
    fit = jd.Reconstruction.load(tmp_path / "again")
    expected = json.loads((STORED / "format-2-cohort-draws.json").read_text())
    for table, values in expected.items():
        draws = fit.draws(table, 2, seed=1)
        if table == "indicators":  # These two were corrected, by less than this.
            corrected = draws["indicator"].isin(["life_expectancy", "5q0"])
            found, values = draws["value"][::37], pd.Series(values, draws.index[::37])
            assert np.allclose(found, values, rtol=np.where(corrected[::37], 0.02, 1e-6), atol=0)
        else:
            assert draws["value"][::37].tolist() == pytest.approx(values, rel=1e-6), table


def test_an_earlier_fit_expands_as_it_did(tmp_path):
    tables = jd.Reconstruction.load(unpacked("expanded", tmp_path)).expand()
    for name, table in tables.items():
        found = pd.read_csv(io.StringIO(table.to_csv(index=False)))
        stored = pd.read_csv(tmp_path / "single" / f"{name}.csv")
        if name == "indicators":  # That release's rule for infants was wrong.
            kept = "indicator not in ['life_expectancy', '5q0']"
            found, stored = found.query(kept), stored.query(kept)
        pd.testing.assert_frame_equal(found, stored, check_dtype=False)


def test_an_earlier_batch_keeps_its_countries_when_another_is_added(tmp_path):
    unpacked("of a batch", tmp_path)
    before = pd.read_csv(tmp_path / "out" / "summary.csv", index_col="country")["objective"]
    jd.reconstruct_many(tmp_path / "world.toml", tmp_path / "out", countries=["Nowhere"], workers=1)
    summary = pd.read_csv(tmp_path / "out" / "summary.csv", index_col="country")
    assert summary["objective"][before.index].tolist() == pytest.approx(before.tolist())
    assert set(pd.read_csv(tmp_path / "out" / "indicators.csv")["country"]) == set(before.index)
    assert "Borea" in (tmp_path / "out" / "index.html").read_text(encoding="utf-8")


def test_an_earlier_fit_is_projected_published_and_compared(tmp_path):
    folder = unpacked("cohort, format 2", tmp_path / "old")
    fit, ahead = jd.Reconstruction.load(folder), jd.project(folder, 2025, draws=50)
    np.testing.assert_allclose(ahead.population_draws("low")[:, 0], fit.population_draws(50)[:, -1])
    groups = jd.official_tables(fit, draws=50)["age_groups"]
    assert ((groups["lower"] < groups["estimate"]) & (groups["estimate"] < groups["upper"])).all()
    assert not jd.compare(fit, ahead).tables["age_groups"]["difference"].any()
