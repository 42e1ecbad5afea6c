"""The commands of docs/tutorial-country.md, on the simulated downloads."""

import re
from pathlib import Path

import pandas as pd
import pytest

from tests.commands import run

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial-country.md"
FILES = {"csv": "census.csv", "toml": "scenarios.toml"}


@pytest.mark.slow
def test_from_a_name_and_a_new_census_to_a_workbook_and_three_scenarios(
    downloaded, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for kind, text in re.findall(
        r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), flags=re.DOTALL
    ):
        if kind in FILES:
            Path(FILES[kind]).write_text(text)
            continue
        for line in text.splitlines():
            done = run(*line.split()[1:])
            assert done.returncode == 0 and "could not be drawn" not in done.stderr, done.stderr
    assert "projected from the census of September 2023" in Path("namibia/report.html").read_text(
        "utf-8"
    )
    added = pd.read_excel("estimates.xlsx", "Additions", engine="openpyxl").query(
        "census_year > 2023 and sex == 'both'"
    )
    moved = pd.read_csv("difference/indicators.csv").query(
        "indicator == 'population' and sex == 'both'"
    )
    assert added["people"].iloc[-1] == pytest.approx(moved["difference"].iloc[-1], rel=0.25)
    rows = pd.read_excel("projections.xlsx", "Indicators", engine="openpyxl").query(
        "indicator == 'total_fertility' and year == 2050"
    )
    fertility = rows.set_index("scenario")["estimate"]
    assert fertility.to_dict() == pytest.approx(
        {"medium": fertility["high"] - 0.5, "high": fertility["medium"] + 0.5, "plan": 2.1}
    )
    assert "1970,1,0," in Path("namibia.upd").read_text("utf-8")
    assert (
        len(pd.read_csv("schools-and-voters/population_on_dates.csv").query("age_start == 18")) == 3
    )
