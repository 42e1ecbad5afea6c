"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Data = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder that holds the tables.")]
Optimise = Annotated[
    bool, typer.Option(help="Without it, evaluate the objective and gradient at the start values.")
]
Uncertainty = Annotated[
    Literal["full", "conditional", "none"],
    typer.Option(help="Conditional intervals treat the hyperparameters as known."),
]
HoldOut = Annotated[
    str | None,
    typer.Option(metavar="last|middle|YEAR", help="Leave out a census, and score its prediction."),
]
Kind = Annotated[
    Literal["spline", "cohort"] | None,
    typer.Option(help="The model of the simulated example.", show_default="spline"),
]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
Draws = Annotated[
    int, typer.Option(metavar="N", min=0, help="Write so many draws of the indicators.")
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the draws.")]
