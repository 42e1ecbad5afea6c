import ast
import collections
import graphlib
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

import jaxdemog as jd

ROOT = Path(jd.__file__).parent
FOLDERS = sorted(path.parent for path in ROOT.rglob("__init__.py"))
FLOORS = {
    "cli": 5,
    **dict.fromkeys(["batch", "writing"], 4),
    **dict.fromkeys(["report", "export", "downloads"], 3),
    "publication": 2.7,
    "regions": 2.5,
    "projection": 2.3,
    "reconstruction": 2,
    "smoothing": 2,
    **dict.fromkeys(["laplace", "splines", "demography", "tables"], 1),
    "_numerics": 0,
    "_runtime": -1,
}


def imported_names(path):
    """What a file imports from the package, as tuples of names below `jaxdemog`."""
    package = ".".join(path.relative_to(ROOT.parent).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                first, *rest = f"{module}.{alias.name}".split(".")
                if first == "jaxdemog":
                    yield tuple(rest)


def test_imports_run_downwards():
    for package, floor in FLOORS.items():
        for path in (ROOT / package).rglob("*.py"):
            for other in {name[0] for name in imported_names(path)} & FLOORS.keys() - {package}:
                assert FLOORS[other] < floor, f"{path} imports {other}"


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.relative_to(ROOT).as_posix())
def test_imports_run_one_way_among_the_modules_and_folders_of(folder):
    home = folder.relative_to(ROOT).parts
    graph = collections.defaultdict(set)
    for path in set(folder.rglob("*.py")) - {folder / "__init__.py"}:
        member = path.relative_to(folder).parts[0].removesuffix(".py")
        inside = (name for name in imported_names(path) if name[: len(home)] == home)
        graph[member] |= {name[len(home)] for name in inside if name != home} - {member}
    graphlib.TopologicalSorter(graph).prepare()  # Raises on a cycle, and names it.


def test_only_the_models_know_which_model_they_are():
    """An example is chosen by the name of its model."""
    names = {"spline", "wheldon", "cohort"}
    classes = {"SplineModel", "WheldonModel", "CohortModel", "CohortPriors", "SplinePriors"}
    for path in ROOT.rglob("*.py"):
        if {"models", "example", "_example.py", "smoothing"} & set(path.relative_to(ROOT).parts):
            continue
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            asks = isinstance(node, ast.Compare | ast.MatchValue)
            asks |= isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
            for inner in ast.walk(node) if asks else ():
                said = getattr(inner, "id", getattr(inner, "value", None))
                assert said not in [*names, *classes], f"{path}, line {node.lineno}"


def test_no_folder_has_more_than_fifteen_modules():
    modules = {folder: len(list(folder.glob("*.py"))) - 1 for folder in FOLDERS}
    assert not {folder: count for folder, count in modules.items() if count > 15}


def test_importing_every_public_name_leaves_the_settings_of_jax_alone():
    program = (
        "import jax; before = dict(jax.config.values); from jaxdemog import *; "
        "assert all(jax.config.values[key] == value for key, value in before.items())"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_tuned_process_gets_the_closed_form():
    program = """
import jaxdemog as jd; jd.tune_process()
import jax, numpy as np; jax.config.update("jax_enable_x64", True)
model = jd.Laplace(lambda u, mean, y: (u**2 + (y - mean - u) ** 2).sum() / 2, np.zeros(3))
print(float(model.fit(0.0, np.array([1.0, 2.0, 6.0])).hyper))
"""
    assert abs(float(subprocess.check_output([sys.executable, "-c", program])) - 3) < 1e-6
