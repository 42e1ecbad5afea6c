"""Draws kenya.png, from the folder of `jaxdemog fit --country Kenya`: kenya.py FOLDER."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import jaxdemog as jd

fit = jd.Reconstruction.load(sys.argv[1])
figure = Figure(figsize=(10, 3.4), layout="constrained")
left, right = figure.subplots(1, 2)

total = fit.indicators.query("indicator == 'population' and sex == 'both'")
counts = fit.tables["censuses"].groupby("year")["counted"].sum()
years = total["year"] + 0.5
left.fill_between(years, total["lower"] / 1e6, total["upper"] / 1e6, alpha=0.25, label="95% limits")
left.plot(years, total["estimate"] / 1e6, color="C0", label="reconstructed")
left.plot(counts.index, counts / 1e6, "ko", markersize=4, label="censuses")
left.set(title="Kenya's population, in millions", ylim=(0, None))
left.legend(frameon=False)

rows = fit.tables["census_quality"].query("indicator == 'coverage' and sex == 'both'")
spans = [rows["estimate"] - rows["lower"], rows["upper"] - rows["estimate"]]
right.axhline(1, color="grey", linewidth=0.8)
right.errorbar(rows["year"], rows["estimate"], spans, fmt="o", capsize=3)
right.set(title="What each census counted, of the true population")
right.yaxis.set_major_formatter(lambda value, _: f"{value:.0%}")

for axes in (left, right):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
