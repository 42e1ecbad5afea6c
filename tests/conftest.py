import os
import shutil
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import jax
import pytest
from hypothesis import settings

import jaxdemog as jd
from jaxdemog._runtime.process import collect_less_often

# The tests' models are small, so compiling them costs far more than running them.
_QUICK_TO_COMPILE = "--xla_backend_optimization_level=0"
if jax.__version_info__ < (0, 11):  # Later ones stop at the first of these flags.
    _QUICK_TO_COMPILE += (
        " --xla_cpu_use_fusion_emitters=false --xla_llvm_disable_expensive_passes=true"
        " --xla_cpu_parallel_codegen_split_count=1"
    )
os.environ.setdefault("XLA_FLAGS", _QUICK_TO_COMPILE)
collect_less_often()
jax.config.update("jax_enable_x64", True)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Share compiled programs among the processes of this run, but not with the user."""
    folder = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        is_worker = "PYTEST_XDIST_WORKER" in os.environ
        patch.setenv("XDG_CACHE_HOME", str(folder.parent if is_worker else folder))
        jd.enable_cache()
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of reference answers and real data, which is not part of the project."""
    folder = Path(os.environ.get("JAXDEMOG_SHARED", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip("the reference data folder is absent (set JAXDEMOG_SHARED to name it)")
    return folder


@pytest.fixture(scope="session")
def small_fit():
    """A simulated spline fit in five-year steps, with every kind of observation."""
    from tests.countries import small_country

    return jd.reconstruct(small_country())


@pytest.fixture(scope="session")
def wheldon_fit():
    """A simulated two-sex fit of the Wheldon model."""
    from tests.countries import wheldon_country

    return jd.reconstruct(wheldon_country())


@pytest.fixture
def hold(monkeypatch):
    """Keep a file from being moved or replaced, as a program that has it open does on Windows."""
    held, replace = set(), os.replace

    def refusing(source, target):
        if held & {Path(source), Path(target)}:
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refusing)
    monkeypatch.setattr("jaxdemog.tables.files._write._PAUSES_SECONDS", (0,))
    return lambda path: held.add(path) or held.clear


@pytest.fixture(scope="session")
def small_cohort_fit():
    """Fifteen simulated years in the cohort model, with every kind of observation."""
    from tests.countries import small_cohort_country

    return jd.reconstruct(small_cohort_country())


@pytest.fixture(scope="module")
def browser():
    sync_api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (path := next(found, None)):
        pytest.skip("Chromium is not on the PATH")
    with sync_api.sync_playwright() as playwright:
        # No name resolves, so neither a faulty page nor Chromium itself reaches any host.
        flags = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield playwright.chromium.launch(executable_path=path, args=flags)


@pytest.fixture(scope="session")
def small_projection(small_cohort_fit):
    """That fit from 2020 to 2035, in every variant and two scenarios of a user's."""
    from tests.countries import SCENARIOS, VARIANTS

    return jd.project(small_cohort_fit, 2035, variants=VARIANTS, scenarios=SCENARIOS, draws=200)
