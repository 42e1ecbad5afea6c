import sys
import tomllib
from pathlib import Path

import pytest

from jaxdemog.cli import main


@pytest.fixture
def run(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["jaxdemog", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run


def test_the_example_passes_its_check_from_another_folder(run, tmp_path):
    assert run("example", tmp_path / "tables")[:2] == (0, "")
    config = (tmp_path / "tables/config.toml").rename(tmp_path / "config.toml")
    status, output, _ = run("check", config, "--data", tmp_path / "tables")
    assert status == 0
    assert output.startswith("Example (simulated): the spline model, 1960-2020")


def test_bad_input_gives_one_message_and_status_two(run, tmp_path):
    run("example", tmp_path)
    with (tmp_path / "census.csv").open("a") as census:
        census.write("2019,female,0,1,-5,mine\n")
    status, output, message = run("check", tmp_path / "config.toml")
    assert (status, output, message.count("\n")) == (2, "", 1)
    assert "census.csv, row 872" in message


def test_the_version_is_the_projects(run):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert run("--version") == (0, f"jaxdemog {project['version']}\n", "")
