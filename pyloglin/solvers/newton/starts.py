"""Starting values for a general model.

Most parameters enter linearly once the others are held, and one regression finds them. The others
come first from the leading singular vectors of the residuals, and then from seeded draws.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from pyloglin.algebra.numerics import TINY
from pyloglin.algebra.terms import FUNCTIONS, Apply, Linear, Product, Term, leaves, summands
from pyloglin.arrays import Floats, Mask
from pyloglin.solvers.linalg.blocked import BlockedProblem
from pyloglin.solvers.linalg.information import Information, overflows

# Entries in the residuals' cross-product for two factors. With more, the factors are only drawn.
_MOST_CROSSED = 5_000_000
# A predictor smaller than this is swamped by draws near 1, even if they give valid means.
_SMALL_PREDICTOR = 0.01
# Draws that give no valid means are divided by up to this power of 10.
_MOST_SHRINKING = 12


def _width(term: Term) -> int:
    return sum(leaf.matrix.shape[1] for leaf in leaves(term))


def _linear_leaves(term: Term) -> Iterator[Linear]:
    """Leaves in which the term is linear, all together, when the other leaves are held."""
    if isinstance(term, Linear):
        yield term
    elif isinstance(term, Product):
        options = (list(_linear_leaves(part)) for part in term.parts)
        yield from max(options, key=lambda option: sum(map(_width, option)))
    elif not isinstance(term, Apply):
        for part in term.parts:
            yield from _linear_leaves(part)


def _inverse_lengths(leaf: Linear, weights: Floats) -> Floats:
    """The reciprocal of each column's weighted length; 0 for an empty column."""
    squares = leaf.matrix.power(2).T @ weights
    return np.asarray(np.where(squares > TINY, squares, np.inf) ** -0.5)


def _draw(
    term: Term, parameters: Floats, rng: np.random.Generator, level: float | None, mild: bool
) -> None:
    """Fill in the term's parameters. `level` is the value that it should be near, if any."""
    if isinstance(term, Apply):
        level = FUNCTIONS[term.function].neutral
    elif isinstance(term, Product) and level == 0:
        level = None
    for part in term.parts:
        _draw(part, parameters, rng, level, mild)
    if isinstance(term, Linear) and term.matrix.nnz:
        matrix = term.matrix
        width = matrix.shape[1]
        largest = np.full(width, TINY)
        np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
        unit = np.where(largest > TINY, 1 / largest, 1) / np.diff(matrix.indptr).max()
        noise = rng.normal(0, 0.2 if mild else 1, width)
        if level or (level is None and mild):
            signs = np.where(np.bincount(matrix.indices, matrix.data, width) < 0, -1, 1)
            noise = signs * np.exp(noise)
        parameters[term.columns] = unit * noise


class Starts:
    """The starting points of a problem, by number. Given starting values are always kept.

    `unset` marks the parameters with no given value, and `linear` those of them that a regression
    of the (rows,) `target`, with `weights`, finds. `pairs` has each product's widest leaves.
    """

    def __init__(self, problem: BlockedProblem, rows: Mask) -> None:
        self.problem = problem
        self.rows = rows
        self.predictor = predictor = problem.predictor
        self.unset = np.isnan(problem.start)
        other_leaves = set(predictor.leaves).difference(_linear_leaves(predictor.term))
        self.linear = self.unset & ~predictor.covered(*other_leaves)
        self.pairs = []
        for part in summands(predictor.term):
            factors = [f for f in part.parts if isinstance(f, Linear)]
            if isinstance(part, Product) and len(factors) > 1:
                self.pairs.append(sorted(factors, key=_width, reverse=True)[:2])
        self.target = self._target()
        self.weights = problem.working(self.target, rows)[0]

    def _target(self) -> Floats:
        """The link of the response, moved off the bounds of its range."""
        problem = self.problem
        y = problem.response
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
        if not self.unset.any() and not number:
            return self.problem.start
        rng = np.random.default_rng([self.problem.seed, number])
        # The first draw that is used has every multiplier near 1, as in a layer-effect model.
        mild = number <= (2 if self.pairs else 0)
        parameters: Floats = np.zeros(self.predictor.size)
        _draw(self.predictor.term, parameters, rng, None, mild)
        parameters[self.linear] = 0
        if not self.unset.any():  # further starts were asked for beside a complete one
            return np.where(self.problem.fixed, self.problem.start, parameters + self.problem.start)
        parameters = np.where(self.unset, parameters, self.problem.start)
        if number < 2 and self.pairs:
            parameters = self._from_residuals(parameters, weighted=number == 0)
        start = self._fit_linear(parameters)
        is_small = np.abs(self.target[self.rows]).max(initial=0) < _SMALL_PREDICTOR
        for bound in (2 * self.null_deviance, np.inf) if is_small else (np.inf,):
            for candidate in chain([start], self._shrunk(parameters)):
                if self._deviance(candidate) < bound:
                    return candidate
        return start

    @cached_property
    def null_deviance(self) -> float:
        """The deviance of a constant."""
        level = self.target[self.rows].mean() if self.rows.any() else 0.0
        return min(self.problem.deviance(np.full(self.rows.size, level), self.rows), 1 / TINY)

    def _shrunk(self, parameters: Floats) -> Iterator[Floats]:
        """Starts in which the drawn parameters are ever smaller."""
        drawn = self.unset & ~self.linear
        if drawn.any():
            for power in range(1, _MOST_SHRINKING + 1):
                yield self._fit_linear(np.where(drawn, parameters / 10**power, parameters))

    def _regress(self, parameters: Floats, free: Mask, target: Floats, weights: Floats) -> Floats:
        """One weighted least-squares step in the `free` parameters, towards a predictor."""
        with np.errstate(all="ignore"):
            gap = np.where(self.rows, weights * (target - self.predictor(parameters)), 0)
        jacobian = self.predictor.jacobian(parameters, np.sqrt(weights))
        if not (free.any() and np.isfinite(gap).all()) or overflows(jacobian):
            return parameters
        inverse = Information(jacobian, self.problem.blocks, ~free).inverse()
        return parameters + inverse.solve(self.predictor.transposed_times(parameters, gap))

    def _from_residuals(self, drawn: Floats, weighted: bool) -> Floats:
        """Set a factor of each product of two leaves from the residuals of the other terms."""
        paired = self.predictor.covered(*(leaf for pair in self.pairs for leaf in pair))
        parameters = np.where(paired & self.unset, 0, drawn)
        weights = self.weights if weighted else self.rows.astype(float)
        parameters = self._regress(parameters, self.linear & ~paired, self.target, weights)
        with np.errstate(all="ignore"):
            residuals = weights * (self.target - self.predictor(parameters))
        residuals = np.nan_to_num(residuals, posinf=0, neginf=0)
        parameters = np.where(paired, drawn, parameters)
        for number, (wide, narrow) in enumerate(self.pairs):
            if _width(wide) * _width(narrow) > _MOST_CROSSED:
                continue
            scales = [_inverse_lengths(leaf, weights) for leaf in (wide, narrow)]
            crossed = ((wide.matrix * residuals[:, None]).T @ narrow.matrix).toarray()
            crossed *= np.outer(*scales)
            homogeneous = wide.start == narrow.start
            if homogeneous:
                vectors = np.linalg.eigh(crossed + crossed.T)[1].T[::-1]
            else:
                vectors = np.linalg.svd(crossed, full_matrices=False)[2]
            # Products of one size are probably dimensions of one term, so each gets its own vector.
            dimension = sum(_width(pair[1]) == _width(narrow) for pair in self.pairs[:number])
            scores = vectors[dimension % len(vectors)] * scales[1]
            if size := np.sqrt(np.mean((narrow.matrix @ scores) ** 2)):
                scores *= np.sign(scores[np.abs(scores).argmax()]) / size
                parameters[narrow.columns] = scores * (0.5 if homogeneous else 1)
        return np.where(self.unset, parameters, self.problem.start)

    def _fit_linear(self, parameters: Floats) -> Floats:
        """Regress on the response, or on a constant if that fits better or alone is valid."""
        fitted = self._regress(parameters, self.linear, self.target, self.weights)
        deviance = self._deviance(fitted)
        if self.predictor.is_linear and deviance < np.inf:
            return fitted
        median = np.median(self.target[self.rows]) if self.rows.any() else 0.0
        level = np.full(self.rows.size, median)
        if deviance <= self.problem.deviance(level, self.rows):
            return fitted
        constant = self._regress(parameters, self.linear, level, self.rows.astype(float))
        blends = (constant + (fitted - constant) * share for share in (1, 0.5, 0.25, 0.1, 0))
        return min(blends, key=self._deviance)

    def _deviance(self, parameters: Floats) -> float:
        return self.problem.deviance_at(parameters, self.rows)
