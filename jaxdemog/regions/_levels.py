"""Fitting the shares of each level, from the districts up.

A hole in a district's counts is filled from its fit before its province's counts are summed. So a
missed district bends neither its neighbours' shares nor its province's.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..laplace import Status, Step
from ._missed import Suspect, suspects
from .areas import Counts, Tree
from .model import SAMPLING, Design, Marginal, Observed, Posterior, Problem, search

# Keeps the log of an empty row finite.
HALF_A_PERSON = 0.5
_MOST_FILLED_IN = 0.2  # The share of a count above which it is a guess, and not seen.
_SETTLED = 1e-3  # The change in a log share at which the rounds of a level's fit stop.
_MOST_ROUNDS = 6
_WIDEST_PLAIN_ROW, _OLD_AGE = 10, 85
_SMALL_SHARE = 0.05  # A miss of this share of a parent hardly moves the siblings' shares.
_FEWEST_TO_MISS = 50  # With fewer people in its other censuses, a region may truly be empty.


class Miss(NamedTuple):
    """A census's count of a node of the tree that was set aside, or else only doubted."""

    node: int
    census: int
    counted: float
    is_set_aside: bool = True


@dataclasses.dataclass(frozen=True, eq=False)
class Level:
    """The fit of one level.

    Attributes:
        nodes: Those of the tree that have siblings, in the order of the posterior's regions.
        stretch: What each one's log shares were multiplied by. A share of a parent with few
            children varies less than the independent weights whose softmax it is.
        convexity: `[nodes, rows]`, what was taken off the log shares of wide rows.
    """

    nodes: np.ndarray
    stretch: np.ndarray
    convexity: np.ndarray
    posterior: Posterior
    status: Status
    steps: int

    def rows(self, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `Posterior.rows`, for the log weights among siblings."""
        mean, variance = self.posterior.rows(wanted)
        return mean / self.stretch[:, None] + self.convexity @ wanted.T, variance


class Fitter:
    """Fits the levels of a tree in turn, and keeps the counts with their holes filled.

    Args:
        used: Which censuses the fit may see.
        believed: The nodes whose counts are never taken for a miss.

    Attributes:
        people: As `Counts.people`, with estimates in the holes.
        misses: What has been found so far.
    """

    def __init__(
        self, design: Design, tree: Tree, counts: Counts, used: np.ndarray, believed: set[int]
    ) -> None:
        self.design, self.tree, self.believed = design, tree, believed
        self._marginal = Marginal(design.covariances)
        self._census = counts.rows["census"].to_numpy()
        self._by_census = np.eye(len(used))[self._census]
        # Open groups of the old are wide too, but most of their people are of a few ages.
        widths = counts.rows["age_end"].fillna(_OLD_AGE) - counts.rows["age_start"]
        self._is_wide = (widths > _WIDEST_PLAIN_ROW).to_numpy()
        self._counted = tree.counted & used
        self.misses: list[Miss] = []
        self._holes = np.isnan(counts.people)
        self.people = np.nan_to_num(counts.people)
        self._mark_empty_regions()
        self._fill_roughly(used[self._census])

    def fit(self, level: int, on_step: Callable[[Step], None]) -> Level | None:
        """None if no region of the level has a sibling."""
        siblings = np.bincount(self.tree.above[1:], minlength=len(self.tree))[self.tree.above]
        nodes = np.flatnonzero((self.tree.level == level) & (siblings > 1))
        if not len(nodes):
            return None
        steps: list[Step] = []

        def record(step: Step) -> None:
            steps.append(step)
            on_step(step)

        scales, stretch = None, self._stretch(nodes)
        convexity = np.zeros((len(nodes), len(self._census)))
        for rounds_left in range(_MOST_ROUNDS)[::-1]:
            problem = self._problem(nodes, stretch, convexity)
            point, status = search(problem, scales or problem.start, record)
            posterior = Posterior(self.design, problem, point)
            fitted = Level(nodes, stretch, convexity, posterior, status, len(steps))
            scales = problem.scales(point.position)
            if status != Status.CONVERGED or not rounds_left:
                break
            if self._is_wide.any():
                convexity = posterior.convexity(stretch) * self._is_wide
            has_changed = (
                self._fill(fitted) or np.abs(convexity - fitted.convexity).max() > _SETTLED
            )
            if not (self._set_aside(fitted) or has_changed):
                break
        return fitted

    def _smallest_counted(self, nodes: np.ndarray) -> np.ndarray:
        """`[nodes, censuses]`: counted, and not as the sum of regions that were counted apart."""
        tree = self.tree
        is_split = np.zeros_like(self._counted)
        within = np.flatnonzero(tree.above != tree.parent)
        np.logical_or.at(is_split, tree.above[within], self._counted[within])
        return (self._counted & ~is_split)[nodes]

    def _mark_empty_regions(self) -> None:
        tree = self.tree
        totals, unknown = (
            tree.members @ each @ self._by_census for each in (self.people, self._holes)
        )
        is_lived_in = (totals * self._counted).max(axis=1, keepdims=True) > _FEWEST_TO_MISS
        is_empty = self._smallest_counted(np.arange(len(tree))) & (totals == 0) & is_lived_in
        for node, census in np.argwhere(is_empty & ~is_empty[tree.parent]):
            if node not in self.believed or unknown[node, census]:
                self._miss(Miss(int(node), int(census), 0))

    def _miss(self, miss: Miss) -> None:
        self.misses.append(miss)
        self._holes[np.ix_(self._members(miss.node), self._census == miss.census)] = True

    def _members(self, node: int) -> np.ndarray:
        members = self.tree.members
        return members.indices[members.indptr[node] : members.indptr[node + 1]]

    def _fill_roughly(self, used: np.ndarray) -> None:
        sums = self.people.sum(axis=0)
        shares = self.people @ used / np.maximum(~self._holes @ (sums * used), 1)
        self.people = np.where(self._holes, np.outer(shares, sums) + HALF_A_PERSON, self.people)

    def _counts(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each `[nodes, rows]`: their people, their parents', and whether the share is seen."""
        every = self.tree.members @ self.people
        own, parents = every[nodes], every[self.tree.parent[nodes]]
        filled = self.tree.members[nodes] @ (self.people * self._holes)
        seen = self._counted[nodes][:, self._census] & (filled <= _MOST_FILLED_IN * own)
        # Where everyone else is filled in, a share only repeats the guess.
        parents_filled = self.tree.members @ (self.people * self._holes)
        others = parents - own - (parents_filled[self.tree.parent[nodes]] - filled)
        return own, parents, seen & (parents > 0) & ((others > 0) | (parents == own))

    def _family_sizes(self, nodes: np.ndarray) -> np.ndarray:
        return np.bincount(self.tree.parent[1 : self.tree.regions])[self.tree.parent[nodes]]

    def _mean_shares(self, nodes: np.ndarray) -> np.ndarray:
        own, parents, seen = self._counts(nodes)
        share = ((own * seen).sum(axis=1) + HALF_A_PERSON) / ((parents * seen).sum(axis=1) + 1)
        return np.where(seen.any(axis=1), share, 1 / self._family_sizes(nodes))

    def _stretch(self, nodes: np.ndarray) -> np.ndarray:
        """Independent log weights of variance 1 give m shares p a total of m - 2 + m sum p^2."""
        parent, sizes = self.tree.parent[nodes], self._family_sizes(nodes)
        squares = np.bincount(parent, self._mean_shares(nodes) ** 2 * (nodes < self.tree.regions))
        variance = (sizes - 2) / sizes + np.maximum(squares[parent], 1 / sizes)
        return np.minimum(variance, 1) ** -0.5

    def _problem(self, nodes: np.ndarray, stretch: np.ndarray, convexity: np.ndarray) -> Problem:
        own, parents, seen = self._counts(nodes)
        sizes = self._family_sizes(nodes)[:, None]
        log_share = np.log(sizes * (own + HALF_A_PERSON) / (parents + sizes * HALF_A_PERSON))
        # A row's own count would give too much weight to those that chance has made large.
        share = own @ self._by_census / np.maximum(parents @ self._by_census, 1)
        expected = np.maximum(share[:, self._census] * parents, HALF_A_PERSON)
        observed = Observed(
            stretch[:, None] * (log_share - convexity), seen, np.where(seen, 1 / expected, 1)
        )
        everyone = self.people.sum(axis=0)
        size = np.log(((own * seen).sum(axis=1) + 1) / (seen @ everyone + 1))
        is_sized = seen.any(axis=1)
        smallness = np.where(is_sized, size[is_sized].sum() / max(is_sized.sum(), 1) - size, 0)
        return Problem(self._marginal, [*self.design.parts, SAMPLING], observed, smallness)

    def _fill(self, level: Level) -> bool:
        """Put the fit's estimates in the holes, and return whether that mattered."""
        nodes = level.nodes
        own, parents, _ = self._counts(nodes)
        seen = level.posterior.problem.observed.seen
        is_hole = self._smallest_counted(nodes)[:, self._census] & ~seen & (parents > 0)
        if not (wanted := is_hole.any(axis=0)).any():
            return False
        weights = np.exp(level.rows(np.eye(len(wanted))[wanted])[0])
        is_guide = (self._smallest_counted(nodes)[:, self._census] & seen)[:, wanted]
        largest = 0.0
        for at in np.flatnonzero(is_hole.any(axis=1)):
            guides = is_guide & (self.tree.parent[nodes] == self.tree.parent[nodes[at]])[:, None]
            mine = is_hole[at, wanted] & guides.any(axis=0)
            rows = np.flatnonzero(wanted)[mine]
            scale = (own[:, rows] * guides[:, mine]).sum(0) / (weights * guides)[:, mine].sum(0)
            estimate, cells = scale * weights[at, mine], np.ix_(self._members(nodes[at]), rows)
            self.people[cells] = (before := self.people[cells] + 1e-9) / before.sum(0) * estimate
            self._holes[cells] = True
            change = np.abs(estimate - own[at, rows]).sum() / max(parents[at, rows].sum(), 1)
            largest = max(largest, change)
        return largest > _SETTLED

    def _set_aside(self, level: Level) -> bool:
        """Make holes of any missed counts, and return whether there were any."""
        nodes, seen = level.nodes, level.posterior.problem.observed.seen
        own, parents = (each * seen @ self._by_census for each in self._counts(nodes)[:2])
        shares = np.divide(
            own + HALF_A_PERSON, parents, np.full_like(own, np.nan), where=parents > 0
        )
        is_smallest, disturbed, found = self._smallest_counted(nodes), set(), False
        for suspect in suspects(level.posterior, np.log(shares)):
            node, at = int(nodes[suspect.region]), (suspect.region, suspect.census)
            miss = Miss(node, suspect.census, own[at], suspect.is_placed)
            if node in self.believed or not is_smallest[at] or self.tree.parent[node] in disturbed:
                continue
            if not suspect.is_placed:
                self.misses += [miss] * all(each[:2] != miss[:2] for each in self.misses)
                continue
            self._miss(miss)
            self._scale_up(node, suspect)
            found = True
            if shares[at] * abs(np.expm1(-suspect.shift)) > _SMALL_SHARE:
                disturbed.add(self.tree.parent[node])
        return found

    def _scale_up(self, node: int, suspect: Suspect) -> None:
        """A first estimate for a new hole, which the next round refines."""
        cells = np.ix_(self._members(node), self._census == suspect.census)
        self.people[cells] = (self.people[cells] + 1e-9) * np.exp(-suspect.shift)
