import pytest

from jaxdemog.batch import _dispatch
from jaxdemog.batch._job import Options
from jaxdemog.downloads import World, unwatched


@pytest.mark.slow
def test_workers_read_the_jobs_that_one_process_does(downloaded, monkeypatch):
    contents = World(None, (), unwatched, None).places(["China", "Andorra", "Lebanon"])[0]
    resources = _dispatch.Resources(2, None, "cpu", 1, None)
    plain = _dispatch.read_jobs(contents, resources)
    monkeypatch.setattr(_dispatch, "_JOBS_TO_REPAY_A_WORKER", 1)
    jobs = _dispatch.read_jobs(contents, resources)
    refused, expected = jobs.pop("Andorra"), plain.pop("Andorra")
    assert (type(refused), str(refused)) == (type(expected), str(expected))
    options = Options(True, "full", None, True, 0, 0)
    found, wanted = ([job.fingerprint(options) for job in each.values()] for each in (jobs, plain))
    assert found == wanted
