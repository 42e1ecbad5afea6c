import io
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from jaxdemog._runtime import cache as _cache
from jaxdemog.cli import main
from jaxdemog.smoothing import smooth
from jaxdemog.smoothing.solvers import _penalised
from tests.smoothing import simulated as sim

AGES = np.arange(91)
CURVE = sim.table(AGES, sim.observe(sim.migration(AGES)))
STANDARD = sim.table(np.arange(111), sim.migration(np.arange(111)))


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds curve.csv and standard.csv."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_cache, "enable_cache", lambda: None)
    CURVE.to_csv("curve.csv", index=False)
    STANDARD.to_csv("standard.csv", index=False)

    def command(arguments):
        monkeypatch.setattr(sys, "argv", ["jaxdemog", "smooth", *arguments.split()])
        with pytest.raises(SystemExit) as stopped:
            main()
        return (stopped.value.code, *capsys.readouterr())

    return command


def test_the_table_goes_to_standard_output_and_the_messages_do_not(run):
    method = 'PTOPALS:5000,"s","Penalty=10"'
    status, out, messages = run(f"curve.csv --method {method} --object s=standard.csv")
    table = pd.read_csv(io.StringIO(out))
    assert status == 0
    assert list(table.columns[:2]) == ["age", "value"]
    assert_allclose(table, smooth(CURVE, method, objects={"s": STANDARD}).table, rtol=1e-12)
    assert "penalty 10," in messages


def test_many_curves_with_a_bad_one_and_a_plot(run, tmp_path):
    curves = [CURVE.assign(year=2001), CURVE.assign(year=2011, value=2.0), CURVE.assign(year=2021)]
    pd.concat(curves).to_csv("many.csv", index=False)
    status, out, messages = run("many.csv --method BSPLINE_ASMP --by year --out o.csv --plot p.png")
    assert (status, out) == (1, "")
    assert "'2011': many.csv, row 93" in messages
    assert list(pd.read_csv("o.csv")["year"].unique()) == [2001, 2021]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_a_curves_name_is_drawn_as_it_is(run, tmp_path):
    CURVE.assign(place=r"$\bad$ [red]").to_csv("named.csv", index=False)
    assert run("named.csv --method BSPLINE_ASMP --by place --plot p.svg")[0] == 0
    assert r"$\bad$ [red]" in (tmp_path / "p.svg").read_text()


def test_a_fit_that_does_not_converge_writes_nothing(run, tmp_path, monkeypatch):
    monkeypatch.setattr(_penalised._score, "__kwdefaults__", {"by_slopes": False, "max_steps": 1})
    status, _, messages = run("curve.csv --method PTOPALS:Penalty=1 --out o.csv")
    assert status == 1
    assert "did not converge" in messages
    assert not (tmp_path / "o.csv").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.csv --method PTOPALS", "absent.csv"),
        ("curve.csv --method PTOPALS:9,s", "--object s=FILE"),
        ("curve.csv --method PTOPALS --object s", "NAME=FILE"),
        ("curve.csv --method PTOPALS --out curve.csv", "named twice"),
        ("curve.csv --method PTOPALS --out nowhere/o.csv", "no folder"),
        ("curve.csv --method BSPLINE_ASMP --plot p.doc", ".png, .svg or .pdf"),
    ],
)
def test_bad_usage(run, arguments, cause):
    status, out, messages = run(arguments)
    assert (status, out) == (2, "")
    assert cause in messages
