"""Draw the pictures of docs/smoothing.md, from simulated data."""

from pathlib import Path

import numpy as np
import pandas as pd

from jaxdemog.smoothing import smooth

folder, random = Path(__file__).parent, np.random.default_rng(1)

ages = np.arange(91)
peak = np.exp(-0.1 * (ages - 20) - np.exp(-0.4 * (ages - 20)))
standard = 0.008 + 0.02 * np.exp(-0.1 * ages) + 0.06 * peak
truth = standard * (1 + 0.8 * np.exp(-(((ages - 64) / 7) ** 2)))
curves, populations = [], []
for size in (300, 10_000):
    rows = pd.DataFrame({"town": f"Simulated: {size:,} people at each age", "age": ages})
    curves.append(rows.assign(value=random.binomial(size, truth) / size))
    populations.append(
        rows.assign(age_end=ages + 1, value=size).rename(columns={"age": "age_start"})
    )
objects = {
    "people": pd.concat(populations),
    "standard": pd.DataFrame({"age": ages, "value": standard}),
}
method = "PTOPALS:people,standard,MaxAge=89,Degree=3,Penalty=REML"
result = smooth(pd.concat(curves), method, objects=objects, by="town")
result.plot(folder / "smoothing-migration.png")

rates = 0.13 * np.exp(-((np.log(np.arange(15, 50) / 28) / 0.27) ** 2))
start = np.arange(15, 50, 5)
births = random.poisson(2000 * rates.reshape(7, 5).mean(axis=1))
groups = pd.DataFrame({"age_start": start, "age_end": start + 5, "value": births / 2000})
flat = pd.DataFrame({"age": np.arange(15, 50), "value": 1.0})
method = "PTOPALS:2000,flat,MinAge=15,MaxAge=49,Degree=3,Order=3,Penalty=REML"
result = smooth(groups, method, kind="fertility", objects={"flat": flat})
result.plot(folder / "smoothing-fertility.png")
