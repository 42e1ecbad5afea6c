"""How a fit ended."""

import enum


class Status(enum.StrEnum):
    """The one verdict on a fit. `advice` says what it means and what to try."""

    CONVERGED = "converged"
    NOT_OPTIMISED = "not_optimised"
    MAX_STEPS = "max_steps_reached"
    STALLED = "stalled"
    COLLAPSED = "collapsed"
    NOT_FINITE = "inner_not_finite"
    INNER_NOT_CONVERGED = "inner_not_converged"
    INNER_NOT_POSITIVE_DEFINITE = "inner_not_positive_definite"

    @property
    def succeeded(self) -> bool:
        """Whether the fit did what was asked of it, so that its results can be used."""
        return self in (Status.CONVERGED, Status.NOT_OPTIMISED)

    @property
    def advice(self) -> str:
        return _ADVICE[self]


_ADVICE = {
    Status.CONVERGED: "The fit converged.",
    Status.NOT_OPTIMISED: "The hyperparameters were held at their start values.",
    Status.MAX_STEPS: (
        "The search for the hyperparameters reached its limit of steps. "
        "Raise max_steps, or start from where it stopped."
    ),
    Status.STALLED: (
        "The search for the hyperparameters could go no further, though the gradient is not zero. "
        "Try other start values, or bounds or priors that keep the hyperparameters where the "
        "model is defined."
    ),
    Status.COLLAPSED: (
        "The Laplace approximation collapsed: the mode of the latents is about to split or "
        "vanish, so the objective falls without limit. Give those latents a tighter prior or "
        "more data, or fix or bound their hyperparameters."
    ),
    Status.NOT_FINITE: (
        "The inner solve could not run: the joint density or its derivatives are not finite. "
        "Check the data for missing values, and try other start values."
    ),
    Status.INNER_NOT_CONVERGED: (
        "The inner solve found no mode of the latents. Check that every latent has a proper prior "
        "or data, and try other start values."
    ),
    Status.INNER_NOT_POSITIVE_DEFINITE: (
        "The inner solve ended at a saddle or on a flat ridge, where the Hessian of the latents is "
        "not positive definite. Check that every latent is identified, and try other start values."
    ),
}
