"""The content of `summary.json`."""

import importlib.metadata
import math
from typing import Any

import numpy as np

from ...laplace import Fit, Status
from ..inputs import Inputs
from ..models import REVISION, Model, latents_by_name

_TRY = {
    Status.MAX_STEPS: "In the configuration, that is max_steps under [fit].",
    Status.COLLAPSED: 'Or set method = "linearised" under [fit], which cannot collapse.',
    Status.STALLED: 'Or set method = "linearised" under [fit], or use fewer bases.',
}
_INNER = "`jaxdemog check` shows whether the censuses and the priors are far apart."


def summarise(
    inputs: Inputs, model: Model, fit: Fit, warnings: list[str], seconds: float
) -> dict[str, Any]:
    """Plain JSON values, with None for a number that is not known."""
    return {
        "format_version": REVISION,
        "jaxdemog_version": importlib.metadata.version("jaxdemog"),
        "name": inputs.settings.name,
        "model": inputs.settings.model.kind,
        "method": fit.method,
        "converged": fit.converged,
        "status": fit.status.value,
        "message": _message(model, fit),
        "objective": _number(fit.objective),
        "max_gradient": _number(fit.max_gradient),
        "seconds": seconds,
        "latents": sum(np.size(part) for part in latents_by_name(fit.latent).values()),
        "evaluations": fit.history[-1].evaluations,
        "uncertainty": fit.uncertainty,
        "level": inputs.settings.fit.level,
        "flat_hyperparameters": list(fit.flat_hyperparameters),
        "warnings": warnings,
        "notes": list(inputs.notes),
        "hyperparameters": {
            name: {
                "estimate": _number(fit.hyper[name]),
                "gradient": _number(fit.gradient[name]),
                "std_error": _number(fit.hyper_std_error[name]),
                "fixed": fixed,
            }
            for name, _, _, fixed in model.hyperparameters
        },
    }


def _message(model: Model, fit: Fit) -> str:
    sentences = [fit.status.advice]
    if not fit.status.succeeded:
        useless = fit.method == "linearised" and fit.status is Status.STALLED
        sentences.append(_INNER if useless else _TRY.get(fit.status, _INNER))
    sentences += model.remarks(fit)
    if fit.flat_hyperparameters:
        sentences.append(
            f"The objective is flat along {', '.join(fit.flat_hyperparameters)}, so the intervals "
            "treat the hyperparameters as known."
        )
    return " ".join(sentences)


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None
