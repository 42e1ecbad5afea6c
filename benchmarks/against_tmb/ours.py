"""Our side of the comparison: what fit.R does, printing the same lines.

python -m benchmarks.against_tmb.ours CONFIG UNCERTAINTY [DATA_FOLDER]
"""

import collections
import sys

import jaxdemog as jd


def emit(name, *numbers):
    print("@", name, *map(float, numbers), flush=True)


def covered(spans):
    """The length of the union of the spans, which nest and overlap."""
    total, reached = 0.0, 0.0
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total


def main(configuration, uncertainty, data_folder=None):
    jd.tune_process()  # Before the imports, as in the command.
    import jax

    from jaxdemog.reconstruction.inputs import load_inputs
    from jaxdemog.reconstruction.models import build_model

    jd.enable_cache()
    jax.config.update("jax_enable_x64", True)
    spans, counted = [], collections.Counter()
    jax.monitoring.register_event_listener(lambda name, **_: counted.update([name]))
    jax.monitoring.register_event_time_span_listener(
        lambda name, start, end, **_: spans.append((start, end)) if "/compile/" in name else None
    )
    inputs = load_inputs(configuration, data_folder=data_folder)
    model = build_model(inputs)
    emit("ready")
    fit = model.fit(
        latent_start={},
        hyper_start={},
        method=inputs.settings.fit.method,
        optimise=True,
        uncertainty=uncertainty,
        on_step=lambda step: emit("step", step.evaluations, step.objective, step.max_gradient),
    )
    if not fit.converged:
        raise SystemExit(fit.status.advice)
    names = [each.name for each in model.hyperparameters]
    emit("optimum", *(fit.hyper[name] for name in names))
    emit("std_errors", *(fit.hyper_std_error[name] for name in names))
    emit("latents", sum(part.size for part in fit.latent))
    emit("compiling", covered(spans), counted["/jax/compilation_cache/cache_misses"])


if __name__ == "__main__":
    main(*sys.argv[1:])
