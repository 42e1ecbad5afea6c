"""Estimates and their standard errors as a table of text."""

from collections.abc import Mapping

import numpy as np

from .._runtime.arrays import PyTree
from .problem import Layout


def table(
    title: str, estimates: PyTree, errors: PyTree, remarks: Mapping[str, str] | None = None
) -> str:
    """A row for each entry of a pytree. An error that is NaN is shown as a dash."""
    layout = Layout.of(estimates)
    names = layout.names()
    width = max(map(len, [title, *names]))
    values, spreads = (layout.to_numpy(tree) for tree in (estimates, errors))
    lines = [f"{title:<{width}}  {'estimate':>12}  {'std. error':>12}"]
    for name, value, spread in zip(names, values, spreads, strict=True):
        error = "-" if np.isnan(spread) else f"{spread:#.4g}"
        remark = (remarks or {}).get(name, "")
        lines.append(f"{name:<{width}}  {value:>#12.6g}  {error:>12}  {remark}".rstrip())
    return "\n".join(lines)
