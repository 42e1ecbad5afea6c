import io

import numpy as np
import pandas as pd

from jaxdemog.batch._digits import shortened
from jaxdemog.tables import write_csv


def test_long_tables_are_written_in_few_digits_and_others_in_all():
    values = [1234567.891, -0.000123456789, 0.0, np.nan, 98765432109.87, 1 / 3, 1e-300]
    table = pd.DataFrame({"year": 2000 + 1 / 3, "estimate": values})
    short = shortened(dict.fromkeys(["population", "migration", "indicators"], table))
    pd.testing.assert_frame_equal(short["indicators"], table, check_exact=True)
    for name, digits in (("population", 7), ("migration", 6)):
        written = io.StringIO()
        write_csv(short[name], written)
        years, cells = zip(
            *(line.split(",") for line in written.getvalue().split()[1:]), strict=True
        )
        assert set(map(float, years)) == {2000 + 1 / 3}
        expected = [float(f"{value:.{digits}g}") for value in values]
        np.testing.assert_array_equal([float(cell or "nan") for cell in cells], expected)
