"""Store fits of simulated countries with a release: python -m tests.promises.store FOLDER NAME"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import jaxdemog as jd
from tests.batch.world import world, write_world
from tests.countries import small_cohort_country, small_country


def store(folder, release):
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        fit = jd.reconstruct(small_country(), hold_out="last")
        fit.save(home / "held-out")
        draws = fit.draws("indicators", 3, seed=1).query("indicator == 'population'")
        draws.to_csv(home / "held-out" / "stored" / "expected-draws.txt", index=False)

        short = small_country([], last_year=1984) | {"hyperparameters": world()["hyperparameters"]}
        jd.reconstruct(short).save(home / "expanded" / "fit")
        command = [sys.executable, "-m", "jaxdemog"]
        subprocess.run([*command, "expand", "fit", "--out", "single"], cwd=home / "expanded")

        (home / "batch").mkdir()
        write_world(home / "batch")
        options = ["--countries", "Alba,Borea", "--workers", "1", "--no-report"]
        subprocess.run(
            [*command, "batch", "world.toml", "--out", "out", *options], cwd=home / "batch"
        )

        jd.reconstruct(small_cohort_country()).save(home / "cohort")
        for name in ("held-out", "expanded", "batch", "cohort"):
            shutil.make_archive(Path(folder, f"{release}-{name}"), "xztar", home / name)


if __name__ == "__main__":
    store(*sys.argv[1:])
