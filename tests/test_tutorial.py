"""The tutorial's code runs, and gives what its text says."""

import re
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[1] / "docs" / "tutorial.md"


@pytest.mark.slow
def test_from_tables_to_a_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", TUTORIAL.read_text("utf-8"), flags=re.DOTALL):
        exec(code, names)
    whipple = names["checked"].censuses.groupby("year")["whipple"].mean().dropna()
    assert whipple.is_monotonic_decreasing
    coverage = names["coverage"].set_index(names["coverage"]["year"] // 1)
    assert coverage["estimate"].idxmin() == 1994
    assert names["draws"]["draw"].nunique() == 100
    assert "simulated" in names["report"].read_text("utf-8")
