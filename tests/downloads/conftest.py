import shutil

import pytest

import jaxdemog as jd
from tests.downloads import simulated


@pytest.fixture(scope="session")
def mirror(tmp_path_factory):
    """A folder of simulated files under the published names."""
    folder = tmp_path_factory.mktemp("mirror")
    simulated.write_abridged(folder)
    simulated.write_2019(folder)
    simulated.write_2024(folder, years=range(1950, 2024, 5))
    simulated.write_observations(folder)
    return folder


@pytest.fixture(autouse=True)
def data(mirror, tmp_path, monkeypatch):
    """An empty data folder. With a mirror always set, no test can reach a publisher."""
    monkeypatch.setenv("JAXDEMOG_MIRROR", str(mirror))
    monkeypatch.setenv("JAXDEMOG_DATA", str(tmp_path / "data"))
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    return tmp_path / "data"


@pytest.fixture
def pinned(mirror, monkeypatch):
    simulated.pin_to(mirror, monkeypatch.setattr)


@pytest.fixture(scope="session")
def _converted(mirror, tmp_path_factory):
    folder = tmp_path_factory.mktemp("converted")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAXDEMOG_MIRROR", str(mirror))
        patch.setenv("JAXDEMOG_DATA", str(folder))
        simulated.pin_to(mirror, patch.setattr)
        jd.download()
    return folder


@pytest.fixture
def downloaded(_converted, data, pinned):
    """The data folder, after `download`."""
    return shutil.copytree(_converted, data)
