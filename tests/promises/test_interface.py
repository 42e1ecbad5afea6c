"""Every released name, argument, flag and setting still works. Add a record; never change one."""

import copy
import json
from pathlib import Path

import pytest

from tests.promises.interface import breaks, describe

RELEASES = sorted(Path(__file__).parent.glob("interface-*.json"))
# The default priors are those of the latest revision. Each earlier one can still be named.
FOLLOWS_THE_UN = "the argument priors has another default"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_is_broken(release):
    found = breaks(json.loads(release.read_text()), describe())
    assert [each for each in found if not each.endswith(FOLLOWS_THE_UN)] == []


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda new: new["names"].pop("jaxdemog.Fit.derive"), "derive is gone"),
        (lambda new: new["names"]["jaxdemog.reconstruct"].pop(), "throw is gone"),
        (lambda new: new["names"]["jaxdemog.Laplace"].reverse(), "has moved"),
        (
            lambda new: new["names"]["jaxdemog.check"].append(["x", "KEYWORD_ONLY", None]),
            "required",
        ),
        (lambda new: new["commands"].pop("fit --no-report"), "--no-report is gone"),
        (lambda new: new["commands"]["fit --uncertainty"]["choices"].pop(), "lost a choice"),
        (lambda new: new["settings"]["[model] step"].update(default="5"), "another default"),
    ],
)
def test_a_break_is_noticed(change, complaint):
    old = json.loads(RELEASES[0].read_text())
    change(new := copy.deepcopy(old))
    assert any(complaint in sentence for sentence in breaks(old, new))
