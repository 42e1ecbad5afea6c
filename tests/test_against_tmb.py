"""The benchmark's TMB template is our model, and its check of agreement can fail."""

import copy
import sys

import pandas as pd
import pytest

import jaxdemog as jd
from benchmarks.against_tmb import report, template
from benchmarks.against_tmb.measure import last, measure
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import hyperparameters
from tests.countries import small_country


@pytest.mark.live_tmb
def test_the_template_has_our_objective_with_dated_and_pooled_censuses(tmp_path):
    if template.versions() is None:
        pytest.skip(template.MISSING)
    configuration = small_country(["siblings"], step=1, last_year=1983, open_age=55, time_bases=4)
    census = configuration["data"]["census"]
    pooled = census[census["sex"] == "both"].assign(year=1977, count=lambda rows: rows["count"] / 2)
    configuration["data"]["census"] = pd.concat([census, pooled])
    configuration["data"]["siblings"] = jd.example_configuration()["data"]["siblings"]
    configuration["model"]["census_ages"] = [5, "open"]
    inputs = load_inputs(configuration)
    used = inputs.observations.census
    assert "both" in set(used["sex"]) and (used["position"] % 1).any()

    template.write_case(inputs, tmp_path)
    theirs = measure(template.command(tmp_path, "plain", cores=1, tolerance=1e9))
    ours = jd.reconstruct(inputs, optimise=False, uncertainty="none").summary
    gradient = [ours["hyperparameters"][each.name]["gradient"] for each in hyperparameters(inputs)]
    assert last(theirs, "start_objective") == pytest.approx([ours["objective"]], abs=1e-6)
    assert last(theirs, "start_gradient") == pytest.approx(gradient, abs=1e-5)


def test_the_template_refuses_a_case_that_it_would_fit_as_another_model(tmp_path):
    with pytest.raises(jd.InputError, match=r"steps of one year.*no other deaths"):
        template.write_case(load_inputs(small_country()), tmp_path)


def invented_run(seconds, **changes):
    events = {"start_objective": [9.0], "optimum": [1.0], "std_errors": [0.5, 2.0]} | changes
    steps = [("step", 1, [1, 9.0, 3.0]), ("step", 2, events.pop("step", [5, 7.0, 1e-4]))]
    events |= {"latents": [3], "compiling": [1.0, 0]}
    return {
        "events": steps + [(name, seconds, numbers) for name, numbers in events.items() if numbers],
        "seconds": seconds,
        "peak_gigabytes": 1.0,
        "ending": "finished" if events["optimum"] else "capped",
    }


def written(folder, **changes):
    pair = {"empty": invented_run(20), "warm": invented_run(4)}
    runs = {"name": "Invented", "tolerance": 1e-3, "versions": "", "lapack": 0.1}
    runs["ours"] = {task: copy.deepcopy(pair) for task in ("optimum", "std_errors", "command")}
    runs["tmb"] = invented_run(100, **changes) | {"variant": "plain", "compiling": 60}
    report.write(runs, folder)
    return (folder / "table.md").read_text()


def test_a_capped_run_gives_lower_bounds(tmp_path):
    assert "over ours |  | 5.0 | 25.0 |" in written(tmp_path)
    assert "over ours |  | > 5.0 | > 25.0 |" in written(tmp_path, optimum=None, std_errors=None)


@pytest.mark.parametrize(
    "change",
    [
        {"start_objective": [9.00001]},
        {"start_objective": None},
        {"step": [5, 7.001, 1e-4]},
        {"step": [5, 7.0, 0.01]},
        {"std_errors": [0.5, 2.1]},
        {"std_errors": [0.5, float("nan")]},
    ],
)
def test_any_disagreement_fails_the_benchmark(tmp_path, change):
    with pytest.raises(SystemExit):
        written(tmp_path, **change)
    assert "FAILED" in (tmp_path / "table.md").read_text()


def test_a_process_is_stopped_at_its_cap_and_keeps_what_it_printed():
    program = "import time; print('@ step 1 NA', flush=True); time.sleep(600)"
    run = measure([sys.executable, "-c", program], cap=2)
    assert run["ending"] == "capped"
    assert last(run, "step") == pytest.approx([1, float("nan")], nan_ok=True)
