"""The model's algebra against the engine's dense Laplace route, on a small simulated case."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxdemog as jd
from jaxdemog.regions.model import PARTS as USUAL_PARTS
from jaxdemog.regions.model import (
    SAMPLING,
    Design,
    Lexis,
    Marginal,
    Observed,
    Posterior,
    Problem,
    earlier_parts,
    search,
)
from jaxdemog.regions.results._hold_out import hamilton_perry

STEP, PERIODS, GROUPS, REGIONS = 20, 2, 4, 3
PARTS = [USUAL_PARTS[0], *earlier_parts(until=2000)[:1], *USUAL_PARTS[1:]]


@pytest.fixture(scope="module")
def case():
    """Censuses between the dates, with other groups, of totals only, and with a hole."""
    random = np.random.default_rng(0)
    people = random.uniform(500, 900, (PERIODS + 1, 2, GROUPS))
    lexis = Lexis(1980.5, STEP, people, random.dirichlet(np.ones(GROUPS), PERIODS))
    ages = {0: [0, 20, 40, 60, np.nan], 2: [0, 30, np.nan]}
    rows = [
        (census, date, sex, *ages[census][at : at + 2])
        for census, date in [(0, 1983.0), (2, 2020.5)]
        for sex in ("female", "male")
        for at in range(len(ages[census]) - 1)
    ]
    columns = ["census", "date", "sex", "age_start", "age_end"]
    design = Design(
        lexis, pd.DataFrame([*rows, (1, 2002.25, "both", 0, np.nan)], columns=columns), PARTS
    )
    shape = REGIONS, len(design.rows)
    seen = np.ones(shape, bool)
    seen[1, 8:12] = False
    values = random.normal(0, 0.1, shape) + random.normal(0, 1, (REGIONS, 1))
    observed = Observed(values, seen, random.uniform(1e-4, 1e-3, shape))
    problem = Problem(
        Marginal(design.covariances), [*PARTS, SAMPLING], observed, np.array([1, 0, -1.0])
    )
    start = np.concatenate(problem.start)
    position = start + random.normal(0, 0.3, len(start)) * (np.arange(len(start)) > 0)
    return Posterior(design, problem, problem.evaluate(position))


def plain_log_shares(latents, lexis):
    """One region's `[dates, sexes, groups]`, as the manual writes the recursion."""
    ages, years = lexis.ages + (STEP - 1) / 2, STEP * np.arange(PERIODS)
    moved = {"start": 0, "migration": 0, "births": 0}
    for part in (part for part in PARTS if part.name in latents):
        over_years = np.ones((1, 1))
        if part.moves != "start":
            over_years = np.linalg.cholesky(np.exp(-abs(years[:, None] - years) / part.years))
            over_years *= (lexis.start + years + STEP / 2 < part.until)[:, None]
        root = np.kron(over_years, part.over_cells(ages).reshape(2 * GROUPS, -1))
        moved[part.moves] += (root @ latents[part.name]).reshape(-1, 2, GROUPS)
    dates = [moved["start"][0]]
    for t in range(PERIODS):
        cohorts, oldest = dates[-1] + STEP * moved["migration"][t], lexis.people[t, :, -2:]
        born = lexis.mothers[t] @ dates[-1][0] + moved["births"][t, :, :1]
        open_group = (cohorts[:, -2:] * oldest).sum(1, keepdims=True) / oldest.sum(1, keepdims=True)
        dates.append(jnp.hstack([born, cohorts[:, :-2], open_group]))
    return jnp.stack(dates)


@pytest.fixture(scope="module")
def dense(case):
    """Every region's latents in one vector, with a dense Hessian."""
    design, problem = case.design, case.problem
    observed, names = problem.observed, [part.name for part in problem.parts]
    weights = design.lexis.counted(design.rows)
    weights /= weights.sum(axis=(0, 2, 3), keepdims=True)
    normal = jax.scipy.stats.norm.logpdf

    def log_shares(latent, hyper=None, data=None):
        return jax.vmap(lambda own: plain_log_shares(own, design.lexis))(latent)

    def neg_log_joint(latent, position, data):
        shared, factors = position[: len(names) + 1], position[len(names) + 1 :]
        sds = jnp.exp(shared[:-1] + factors[:, None] * np.array([p.scaled for p in problem.parts]))
        total = normal(factors, shared[-1] * problem.smallness, 0.35).sum()
        total += normal(shared[-1], 0.1, 0.2)
        total += normal(shared[1:-1], np.log([part.sd for part in problem.parts[1:]]), 1).sum()
        total += sum(
            normal(u, 0, sds[:, names.index(name), None]).sum() for name, u in latent.items()
        )
        fitted = jnp.einsum("tisa,rtsa->ri", weights, log_shares(latent))
        for region, seen in enumerate(observed.seen):
            errors = sds[region, len(latent) :] ** 2
            covariance = jnp.tensordot(errors[:-1], design.covariances[len(latent) :], 1)
            covariance += jnp.diag(errors[-1] * observed.sampling[region])
            total += jax.scipy.stats.multivariate_normal.logpdf(
                observed.log_share[region, seen], fitted[region, seen], covariance[seen][:, seen]
            )
        return -total

    start = {
        part.name: np.zeros((REGIONS, (design.part_of == number).sum()))
        for number, part in enumerate(design.departures)
    }
    model = jd.Laplace(neg_log_joint, start, hessian="dense")
    fit = model.fit(case.point.position, optimise=False, uncertainty="conditional")
    return fit, fit.derive(log_shares)


def no_draws(case):
    return np.zeros((len(case.design.part_of), 0))


def test_the_objective_and_its_gradient_equal_the_dense_route(case, dense):
    fit, _ = dense
    assert case.point.objective == pytest.approx(fit.objective, rel=1e-10)
    # The first sd is fixed.
    np.testing.assert_allclose(case.point.gradient[1:], fit.gradient[1:], rtol=1e-6, atol=1e-8)


def test_the_estimates_and_standard_errors_equal_the_dense_route(case, dense):
    _, derived = dense
    view = case.view(0, None, no_draws(case))
    means = np.stack([case.mean(view, date) for date in range(PERIODS + 1)], axis=1)
    np.testing.assert_allclose(means, derived.value, atol=1e-9)
    np.testing.assert_allclose(np.sqrt(case.variance(view)), derived.std_error, rtol=1e-7)


def test_draws_of_groups_have_the_exact_variance_and_are_uncorrelated_between_regions(case):
    random, draws = np.random.default_rng(1), 4000
    halves = np.broadcast_to([[0.3, 0.7, 0, 0], [0, 0, 0.5, 0.5]], (PERIODS, 2, 2, GROUPS))
    latents = random.standard_normal((len(case.design.part_of), draws))
    view = case.view(1, halves, latents)
    drawn = np.stack(list(case.departures(view, latents, random))) / np.sqrt(case.variance(view))
    # Four and a half standard errors.
    np.testing.assert_allclose((drawn**2).mean(axis=0), 1, atol=0.1)
    np.testing.assert_allclose((drawn[:, 0] * drawn[:, 1]).mean(axis=0), 0, atol=0.072)


def test_a_hole_is_predicted_as_a_normal_conditioned_on_the_other_rows(case):
    observed, seen = case.problem.observed, case.problem.observed.seen[1]
    variances = np.exp(2 * case.log_sds[1])
    prior = np.tensordot(variances[:-1], case.design.covariances, 1)
    among = (prior + np.diag(variances[-1] * observed.sampling[1]))[seen][:, seen]
    gain = np.linalg.solve(among, prior[seen][:, ~seen]).T
    mean, variance = case.rows(np.eye(len(seen))[~seen])
    np.testing.assert_allclose(mean[1], gain @ observed.log_share[1, seen], atol=1e-10)
    left = prior[~seen][:, ~seen] - gain @ prior[seen][:, ~seen]
    np.testing.assert_allclose(variance[1], np.diag(left), rtol=1e-7)


def test_the_search_ends_where_a_general_optimiser_does(case):
    from scipy.optimize import minimize

    def objective(position):
        point = case.problem.evaluate(position)
        return point.objective, point.gradient

    point, status = search(case.problem, case.problem.start, lambda _: None)
    best = minimize(objective, np.concatenate(case.problem.start), jac=True, method="BFGS")
    assert status == jd.Status.CONVERGED
    assert point.objective == pytest.approx(best.fun, abs=1e-3)
    assert point.objective < case.problem.evaluate(np.concatenate(case.problem.start)).objective - 1


def test_more_regions_than_a_batch_get_the_terms_that_each_gets_alone(case):
    chosen = np.arange(37) % REGIONS
    many = Observed(*(each[chosen] for each in case.problem.observed))
    terms = case.problem.marginal.terms(case.log_sds[chosen], many)
    for together, alone in zip(terms, case.point.terms, strict=True):
        np.testing.assert_allclose(together, alone[chosen], rtol=1e-9, atol=1e-12)


def test_hamilton_and_perry_repeat_each_cohorts_change_and_keep_children_with_their_mothers():
    earlier, latest = np.random.default_rng(2).normal(size=(2, 3, 2, 17))
    found = hamilton_perry(earlier, latest, 10, 10)
    # Those aged 30 in ten years are 20 now, and change as those did who were 20 and are now 30.
    np.testing.assert_allclose(found[..., 6], latest[..., 4] + latest[..., 6] - earlier[..., 4])
    ratios = [
        each[..., :2] - each[:, :1, 4:9].mean(axis=-1, keepdims=True) for each in (found, latest)
    ]
    np.testing.assert_allclose(*ratios)
