"""The benchmark's TMB template is our model, and its check of agreement can fail."""

import copy
import json
import sys

import numpy as np
import pytest

import jaxdemog as jd
from benchmarks.against_tmb import report, template
from benchmarks.against_tmb.measure import last, measure
from jaxdemog.laplace.execution import _sequential
from jaxdemog.reconstruction.inputs import load_inputs
from jaxdemog.reconstruction.models import build_model
from tests.countries import small_country
from tests.reconstruction import tmb_country as simulated


def compare(tmb):
    inputs = simulated.inputs()
    used = inputs.observations.census
    assert "both" in set(used["sex"]) and (used["position"] % 1).any()

    def column(fit, field):
        return [
            fit.summary["hyperparameters"][each.name][field]
            for each in build_model(inputs).hyperparameters
        ]

    start = jd.reconstruct(inputs, optimise=False, uncertainty="none")
    assert tmb["start_objective"] == pytest.approx([start.summary["objective"]], abs=1e-6)
    assert tmb["start_gradient"] == pytest.approx(column(start, "gradient"), abs=1e-5)
    if "optimum" in tmb:
        fit = jd.reconstruct(inputs)
        assert fit.summary["objective"] == pytest.approx(tmb["objective"], abs=1e-5)
        assert column(fit, "std_error") == pytest.approx(tmb["std_errors"], rel=0.01)
        moved = np.subtract(column(fit, "estimate"), tmb["optimum"]) / tmb["std_errors"]
        np.testing.assert_allclose(moved, 0, atol=0.005)


@pytest.mark.slow
def test_a_simulated_country_has_the_stored_answers_of_tmb(monkeypatch):
    """Through the sequential factor, which the sizes of real use take."""
    monkeypatch.setattr(_sequential, "_FEWEST_LATENTS", 0)
    compare(json.loads(simulated.ANSWERS.read_text()))


@pytest.mark.live_tmb
def test_the_template_has_our_objective_with_dated_and_pooled_censuses():
    if template.versions() is None:
        pytest.skip(template.MISSING)
    answers = simulated.answers(tolerance=1e9)
    compare({name: answers[name] for name in ("start_objective", "start_gradient")})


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
