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
    Literal["last"] | None, typer.Option(help="Leave out a census, and score its prediction.")
]
Report = Annotated[bool, typer.Option(help="Write report.html.")]
Draws = Annotated[
    int, typer.Option(metavar="N", min=0, help="Write so many draws of the indicators.")
]
Seed = Annotated[int, typer.Option(metavar="N", min=0, help="The seed of the draws.")]
