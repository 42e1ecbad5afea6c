"""From the measured runs to a check that the two sides agree, a table and a plot."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .measure import evaluation_seconds, events, last

TASKS = {"optimum": "To the optimum", "std_errors": "With standard errors"}
CACHES = {"empty": "empty cache", "warm": "warm cache"}

# Each side finds the mode only to its own tolerance, and differences its own gradient.
_LIMITS = {
    "objective at the start": 1e-6,
    "objective at the optimum": 1e-4,
    "standard errors, relative": 0.02,
}


def write(runs: dict, folder: Path) -> None:
    """Raises SystemExit, after writing what there is, if a fit failed or the two disagree."""
    failures = _failures(runs)
    notes = [*_agreement(runs), *_another_country(runs), f"- {runs['versions']}"]
    text = "\n".join([*_table(runs), "", *notes, *failures]) + "\n"
    (folder / "table.md").write_text(text)
    _plot(runs).savefig(folder / "times.png", dpi=130)
    print(text)
    if failures:
        raise SystemExit("The comparison does not hold.")


def latents(runs: dict) -> int:
    ours = [run for task in runs["ours"].values() for run in task.values()]
    if any(run["ending"] != "finished" for run in ours):
        raise SystemExit("jaxdemog did not fit this case, so there is nothing to compare.")
    return int(last(ours[0], "latents")[0])


def _tasks(runs: dict) -> dict[str, str]:
    return {task: label for task, label in TASKS.items() if task in runs["ours"]}


def _tmb_seconds(run: dict, task: str) -> tuple[float, str]:
    """When TMB finished a task, or else a lower bound and a mark that says so."""
    found = events(run, task)
    return (found[0][0], "") if found else (run["seconds"], "> ")


def _differences(runs: dict) -> dict[str, float]:
    """NaN where TMB did not get that far."""
    tmb, ours = runs["tmb"], runs["ours"][[*_tasks(runs)][-1]]["warm"]
    start = last(tmb, "start_objective")[0] - events(ours, "step")[0][1][1]
    optimum = last(tmb, "step")[1] - last(ours, "step")[1] if events(tmb, "optimum") else np.nan
    errors = np.nan
    if events(tmb, "std_errors"):
        ratios = np.divide(last(ours, "std_errors"), last(tmb, "std_errors"))
        errors = np.nan_to_num(np.abs(ratios - 1), nan=np.inf).max()
    return dict(zip(_LIMITS, np.abs([start, optimum, errors]), strict=True))


def _agreement(runs: dict) -> list[str]:
    return [
        f"- Difference in {what}: " + ("not reached by TMB" if np.isnan(size) else f"{size:.0e}")
        for what, size in _differences(runs).items()
    ]


def _another_country(runs: dict) -> list[str]:
    if (run := runs.get("another_country")) is None:
        return []
    return [
        f"- The simulated example with these bases, on the warm cache: {run['ending']} in "
        f"{run['seconds']:.1f} s, and compiled {last(run, 'compiling')[1]:.0f} programs"
    ]


def _failures(runs: dict) -> list[str]:
    tmb, differences = runs["tmb"], _differences(runs)
    found = [f"the {what} differ" for what, size in differences.items() if size > _LIMITS[what]]
    if tmb["ending"] == "failed":
        found.append("TMB stopped with an error. If memory ran out, use --tmb compressed")
    elif np.isnan(differences["objective at the start"]):
        found.append("TMB gave no objective to compare")
    for side, run in {"TMB": tmb, "jaxdemog": runs["ours"]["optimum"]["warm"]}.items():
        if events(run, "optimum") and not last(run, "step")[2] < runs["tolerance"]:
            found.append(f"{side} ended above the gradient tolerance")
    return [f"\nFAILED: {failure}." for failure in found]


def _table(runs: dict) -> list[str]:
    tmb, ours = runs["tmb"], runs["ours"]
    searches = [tmb, *ours["optimum"].values()]
    rows = {}
    for task, label in _tasks(runs).items():
        theirs, bound = _tmb_seconds(tmb, task)
        seconds = [run["seconds"] for run in ours[task].values()]
        rows[f"{label}, s"] = [f"{bound}{theirs:.0f}", *(f"{each:.1f}" for each in seconds)]
        rows[f"{label}, TMB's time over ours"] = [
            "",
            *(f"{bound}{theirs / s:.1f}" for s in seconds),
        ]
    rows |= {
        "`jaxdemog fit` with all intervals and the report, s": [
            "",
            *(f"{run['seconds']:.1f}" for run in ours["command"].values()),
        ],
        "Compilation, s": [
            f"{tmb['compiling']:.0f}, not counted",
            *(f"{last(run, 'compiling')[0]:.1f}" for run in searches[1:]),
        ],
        "First evaluation done at, s": [
            "{1}{0:.1f}".format(*_tmb_seconds(run, "step")) for run in searches
        ],
        "Evaluations": [f"{last(run, 'step')[0]:.0f}" for run in searches],
        "A later evaluation, s": [f"{evaluation_seconds(run):.2f}" for run in searches],
        "LAPACK's factor and inverse, s": ["", "", f"{runs['lapack']:.3f}"],
        "Last objective": [f"{last(run, 'step')[1]:.6f}" for run in searches],
        "Last largest gradient": [f"{last(run, 'step')[2]:.0e}" for run in searches],
        "Peak memory, GB": [f"{run['peak_gigabytes']:.1f}" for run in searches],
        "Peak memory of `jaxdemog fit`, GB": [
            "",
            *(f"{run['peak_gigabytes']:.1f}" for run in ours["command"].values()),
        ],
    }
    heading = [f"TMB, {tmb['variant']}", *(f"jaxdemog, {cache}" for cache in CACHES.values())]
    return [
        f"| {runs['name']}, {latents(runs):,} latents | {' | '.join(heading)} |",
        "|---|---|---|---|",
        *(f"| {label} | {' | '.join(cells)} |" for label, cells in rows.items()),
    ]


def _plot(runs: dict) -> Figure:
    figure = Figure(figsize=(9, 2.4), layout="constrained")
    figure.suptitle(f"{runs['name']}, {latents(runs):,} latents", parse_math=False)
    names = ["TMB", *(f"jaxdemog, {cache}" for cache in CACHES.values())]
    tasks = _tasks(runs)
    (panels,) = figure.subplots(1, len(tasks), sharex=True, sharey=True, squeeze=False)
    for axes, (task, title) in zip(panels, tasks.items(), strict=True):
        theirs, bound = _tmb_seconds(runs["tmb"], task)
        ours = [run["seconds"] for run in runs["ours"][task].values()]
        bars = axes.barh(names, [theirs, *ours], color=["0.6", "#7fb0d5", "#1f6aa5"])
        labels = [f"{each:.1f} s, {bound}{theirs / each:.0f} times faster" for each in ours]
        axes.bar_label(bars, [f"{bound}{theirs:.0f} s", *labels], padding=4)
        axes.set(title=title, xlabel="Seconds, whole process")
        axes.margins(x=0.2)
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].invert_yaxis()
    return figure
