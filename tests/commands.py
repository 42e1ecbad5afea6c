"""Running a command in the tests' own process, which saves seconds of imports."""

import contextlib
import io
import subprocess
from unittest import mock

import pytest

from jaxdemog.cli import main


def run(*arguments):
    arguments, out, err = ["jaxdemog", *map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        mock.patch("sys.argv", arguments),
        mock.patch("jaxdemog.cli._fit.tune_process"),
        mock.patch("jaxdemog.cli._onward.tune_process"),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main()
    return subprocess.CompletedProcess(arguments, ended.value.code, out.getvalue(), err.getvalue())
