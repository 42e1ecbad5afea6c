"""The results of the Osier program, which are kept outside the project."""

import json

import numpy as np
import pandas as pd
import pytest

from jaxdemog.smoothing import smooth

pytestmark = pytest.mark.filterwarnings("ignore::jaxdemog.smoothing.SmoothingWarning")

# Osier stops short of convergence on these, or alters the last age.
INEXACT = ("flat_standard", "ptf_bare", "topals_mig", "asfr_spacing5")


@pytest.fixture(scope="module")
def cases(shared):
    return json.loads((shared / "smoothers/cases.json").read_text())["cases"]


def run(shared, case, *options):
    folder, method = shared / "smoothers", case["build_method"]
    objects = {name: folder / file for name, file in case.get("objects", {}).items()}
    weights = [
        name for name, file in objects.items() if file == folder / case.get("group_weights", "")
    ]
    for option in options:
        method += f'{"," if ":" in method else ":"}"{option}"'
    return smooth(
        folder / case["input"],
        method,
        kind=case["kind"],
        objects=objects,
        compat="osier",
        grouped=case.get("grouped"),
        group_weights=weights[0] if weights else None,
    )


def tolerance(case):
    name, check = case["id"], case["spec_check"]
    if any(part in name for part in INEXACT):
        # The recorded errors have two digits.
        return max(1.05 * check.get("converged_max_abs_diff", check["max_abs_error"]), 2e-7)
    is_regression = name.startswith(("ps_", "bs_", "kr_", "krf_", "asfr_"))
    if is_regression and not name.endswith(("_5y", "_gaps")):
        return 1e-10 if "osier" in case else 1e-12
    return 2e-7


def test_every_case_at_its_recorded_smoothing(shared, cases):
    misses = {}
    for case in cases:
        recorded = case.get("osier", {})
        options = [f"{key}={recorded[key]}" for key in ("penalty", "bandwidth") if key in recorded]
        value = run(shared, case, *options).table.set_index("age")["value"]
        expected = pd.read_csv(shared / "smoothers" / case["expected"])
        spans = zip(expected["start_age"], expected["end_age"], strict=True)
        found = [1 - np.prod(1 - value.loc[list(range(a, b))].to_numpy()) for a, b in spans]
        error = np.abs(found - expected["value"].to_numpy()).max()
        if not error <= tolerance(case):
            misses[case["id"]] = error
    assert len(cases) == 143
    assert misses == {}


def test_bandwidth_selectors(shared, cases):
    chosen = [case for case in cases if "own_bandwidth" in case["spec_check"]]
    found = {case["id"]: run(shared, case).summary["bandwidth"][0] for case in chosen}
    expected = {case["id"]: case["spec_check"]["own_bandwidth"] for case in chosen}
    assert len(found) > 25
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["ptm_pen10", "ptm_5y_pen100", "ptm_grouped_5y"])
def test_reported_statistics(shared, cases, name):
    (case,) = (case for case in cases if case["id"] == name)
    summary = run(shared, case).summary.iloc[0]
    assert summary["effective_dimension"] == pytest.approx(case["osier"]["dim"], abs=1e-6)
    assert summary["criterion"] == pytest.approx(case["osier"]["bic"], abs=1e-4)
