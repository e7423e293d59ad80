"""Starting values for a general model.

Most parameters enter linearly once the others are held, and one regression finds them. The others
come first from the leading singular vectors of the residuals, and then from seeded draws.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pyloglin.algebra.problem import Problem
from pyloglin.algebra.terms import FUNCTIONS, Apply, Linear, Product, Term, leaves, summands
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.blocks import Blocks
from pyloglin.solvers.linalg.information import Information

_MOST_CROSSED = 5_000_000


def _width(term: Term) -> int:
    return sum(leaf.matrix.shape[1] for leaf in leaves(term))


def _linear_leaves(term: Term) -> Iterator[Linear]:
    """Leaves in which the term is linear, all together, when the other leaves are held."""
    if isinstance(term, Linear):
        yield term
    elif isinstance(term, Product):
        options = (list(_linear_leaves(part)) for part in term.parts)
        yield from max(options, key=lambda found: sum(map(_width, found)))
    elif not isinstance(term, Apply):
        for part in term.children:
            yield from _linear_leaves(part)


class Starts:
    """The starting points of a problem, by number. Given starting values are always kept."""

    def __init__(self, problem: Problem, blocks: Blocks, rows: Mask) -> None:
        self.problem, self.blocks, self.rows = problem, blocks, rows
        self.predictor = predictor = problem.predictor
        self.open = np.isnan(problem.start)
        found = set(_linear_leaves(predictor.term))
        held = predictor.covered(*(leaf for leaf in predictor.leaves if leaf not in found))
        self.linear = ~held & self.open
        self.pairs = []
        for part in summands(predictor.term):
            factors = [f for f in part.children if isinstance(f, Linear)]
            if isinstance(part, Product) and len(factors) > 1:
                self.pairs.append(sorted(factors, key=_width, reverse=True)[:2])
        self.target = self._target()
        self.weights = problem.working(self.target, rows)[0]

    def _target(self) -> Floats:
        """The link of the response, drawn inside its range."""
        problem, y = self.problem, self.problem.response
        low, high = problem.family.distribution.bounds
        counted = y[problem.weights > 0]
        if high == 1:
            y = (problem.weights * y + 0.5) / (problem.weights + 1)
        elif problem.family.distribution.closed:
            y = y + 0.25 * min(1, counted[counted > 0].min(initial=np.inf))
        with np.errstate(all="ignore"):
            eta = problem.family.link.forward(y)
        known = np.isfinite(eta) & self.rows
        return np.where(known, eta, np.median(eta[known]) if known.any() else max(low, 0.0))

    def __call__(self, number: int) -> Floats:
        if not self.open.any() and not number:
            return self.problem.start
        rng = np.random.default_rng([self.problem.seed, number])
        informed = number < 2 and bool(self.pairs)
        # The first draw that is used has every multiplier near 1, as in a layer-effect model.
        tame = number <= (2 if self.pairs else 0)
        values: Floats = np.zeros(self.predictor.size)
        self._draw(self.predictor.term, values, rng, None, tame)
        values[self.linear] = 0
        if not self.open.any():  # further starts were asked for beside a complete one
            return np.where(self.problem.fixed, self.problem.start, values + self.problem.start)
        values = np.where(self.open, values, self.problem.start)
        if informed:
            values = self._from_residuals(values, weighted=number == 0)
        found = self._valid(values)
        # Draws near 1 swamp a predictor whose own scale is far below, even if they are valid.
        tiny = np.abs(self.target[self.rows]).max(initial=0) < 0.01
        for bound in (2 * self.null_deviance, np.inf) if tiny else (np.inf,):
            if (shrunk := self._shrunk(values, found, bound)) is not None:
                return shrunk
        return found

    @cached_property
    def null_deviance(self) -> float:
        """The deviance of a constant."""
        level = self.target[self.rows].mean() if self.rows.any() else 0.0
        return min(self.problem.deviance(np.full(self.rows.size, level), self.rows), 1e300)

    def _shrunk(self, values: Floats, found: Floats, bound: float) -> Floats | None:
        """`found`, or else a start with smaller draws, whose deviance is below `bound`."""
        if self._deviance(found) < bound:
            return found
        drawn = self.open & ~self.linear
        for power in range(1, 13 if drawn.any() else 0):
            found = self._valid(np.where(drawn, values / 10**power, values))
            if self._deviance(found) < bound:
                return found
        return None

    def _draw(
        self, term: Term, values: Floats, rng: np.random.Generator, level: float | None, tame: bool
    ) -> None:
        """Fill in the term's parameters. `level` is the value that it should be near, if any."""
        if isinstance(term, Apply):
            level = FUNCTIONS[term.function].neutral
        elif isinstance(term, Product) and level == 0:
            level = None
        for part in term.children:
            self._draw(part, values, rng, level, tame)
        if isinstance(term, Linear) and term.matrix.nnz:
            matrix, width = term.matrix, term.matrix.shape[1]
            largest = np.full(width, 1e-300)
            np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
            unit = np.where(largest > 1e-300, 1 / largest, 1) / np.diff(matrix.indptr).max()
            noise = rng.normal(0, 0.2 if tame else 1, width)
            if level or (level is None and tame):
                signs = np.where(np.bincount(matrix.indices, matrix.data, width) < 0, -1, 1)
                noise = signs * np.exp(noise)
            values[term.columns] = unit * noise

    def _regress(self, values: Floats, free: Mask, target: Floats, weights: Floats) -> Floats:
        with np.errstate(all="ignore"):
            gap = np.where(self.rows, weights * (target - self.predictor(values)), 0)
        root = self.predictor.jacobian(values, np.sqrt(weights))
        if not (free.any() and np.isfinite(gap).all() and np.abs(root.data).max() < 1e150):
            return values
        inverse = Information(root, self.blocks, ~free).inverse()
        return values + inverse.times(self.predictor.transposed_times(values, gap)[:, None])[:, 0]

    def _from_residuals(self, drawn: Floats, weighted: bool) -> Floats:
        """Set a factor of each product of two leaves from the residuals of the other terms."""
        paired = self.predictor.covered(*(leaf for pair in self.pairs for leaf in pair))
        values = np.where(paired & self.open, 0, drawn)
        weights = self.weights if weighted else self.rows.astype(float)
        values = self._regress(values, self.linear & ~paired, self.target, weights)
        with np.errstate(all="ignore"):
            gap = np.nan_to_num(
                weights * (self.target - self.predictor(values)), posinf=0, neginf=0
            )
        values = np.where(paired, drawn, values)
        for number, (wide, narrow) in enumerate(self.pairs):
            if _width(wide) * _width(narrow) > _MOST_CROSSED:
                continue
            scales = [
                np.maximum(leaf.matrix.power(2).T @ weights, 1e-300) ** -0.5
                for leaf in (wide, narrow)
            ]
            scales = [np.where(scale < 1e149, scale, 0) for scale in scales]
            crossed = ((wide.matrix * gap[:, None]).T @ narrow.matrix).toarray()
            crossed *= np.outer(*scales)
            alike = sum(_width(pair[1]) == _width(narrow) for pair in self.pairs[:number])
            if wide.start == narrow.start:
                vectors = np.linalg.eigh(crossed + crossed.T)[1].T[::-1]
            else:
                vectors = np.linalg.svd(crossed, full_matrices=False)[2]
            scores = vectors[alike % len(vectors)] * scales[1]
            if size := np.sqrt(np.mean((narrow.matrix @ scores) ** 2)):
                scores *= np.sign(scores[np.abs(scores).argmax()]) / size
                values[narrow.columns] = scores * (0.5 if wide.start == narrow.start else 1)
        return np.where(self.open, values, self.problem.start)

    def _valid(self, values: Floats) -> Floats:
        """Regress on the response, or on a constant if that fits better or alone is valid."""
        fitted = self._regress(values, self.linear, self.target, self.weights)
        if self._deviance(fitted) == np.inf or not self.predictor.is_linear:
            even = self.rows.astype(float)
            level = np.full(even.size, np.median(self.target[self.rows]) if even.any() else 0.0)
            if self._deviance(fitted) > self.problem.deviance(level, self.rows):
                flat = self._regress(values, self.linear, level, even)
                steps = (flat + (fitted - flat) * share for share in (1, 0.5, 0.25, 0.1, 0))
                return min(steps, key=self._deviance)
        return fitted

    def _deviance(self, values: Floats) -> float:
        return self.problem.deviance(self.predictor(values), self.rows)
