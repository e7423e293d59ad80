"""Row and column scores of RC(M) models, normalised as by Goodman (1991)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from pyloglin.arrays import Floats, Mask
from pyloglin.models.association.centring import Weighting, occupied
from pyloglin.models.association.derivatives import Dual, Estimand, crossed
from pyloglin.models.association.layer_effects import LayerScores, matching, orientation
from pyloglin.models.association.parameters import AssociationParameters
from pyloglin.models.association.plan import Plan
from pyloglin.models.association.structure import Component, Scores

_ROWS, _COLUMNS = range(2)
# A dimension's row scores, column scores and intrinsic association.
_Dimension = tuple[Dual, Dual, Dual]


class _WeightedSvd:
    """The weighted singular value decomposition of a pattern of known rank, with derivatives.

    Signs and order are fixed at the `estimate`, so that replicates agree with it.
    """

    def __init__(self, plan: Plan, weights: list[Floats], rank: int, estimate: Dual) -> None:
        self._equal_scores = plan.equal_scores
        self._rank = rank
        self._roots = [np.sqrt(side[side > 0]) for side in weights]
        # Each centres and weights one side, and drops its levels of weight 0.
        self._maps = [
            root[:, None] * (np.eye(side.size)[side > 0] - side / side.sum())
            for side, root in zip(weights, self._roots, strict=True)
        ]
        # For each side, the singular vectors with the signs that make its scores tend to rise.
        self._rising = []
        vectors = self._svd(estimate)[0]
        for side, (name, levels) in enumerate(plan.sides.dims.items()):
            order = ranks = np.arange(self._roots[side].size)
            if name in plan.sides.unstated:  # so that shuffling the records cannot flip a sign
                order = np.argsort(np.array(list(map(str, levels)))[weights[side] > 0])
            root = self._roots[side][order]
            fall = -root * (ranks - root**2 @ ranks / (root @ root))
            self._rising.append(np.array([v * -orientation(v[order], fall) for v in vectors[side]]))

    def _svd(self, pattern: Dual) -> tuple[tuple[Floats, Floats], Floats]:
        """The singular vectors of the rows and of the columns, and the singular values."""
        rows, columns = self._maps
        matrix = rows @ pattern.value.reshape(rows.shape[1], -1) @ columns.T
        left, sizes, right = np.linalg.svd(np.nan_to_num(matrix), full_matrices=False)
        return (left.T[: self._rank], right[: self._rank]), sizes[: self._rank]

    def __call__(self, pattern: Dual, rising_side: int) -> Iterator[_Dimension]:
        """Each dimension m of the matrix A = U S V', by first-order perturbation theory."""
        rows, columns = self._maps
        vectors, sizes = self._svd(pattern)
        rising = self._rising[rising_side]
        for reference, m in zip(rising, matching(rising, vectors[rising_side]), strict=True):
            u, v = (side[m] for side in vectors)
            sign = orientation(vectors[rising_side][m], reference)
            by_v = sparse.kron(sparse.identity(rows.shape[1]), (v @ columns)[None])
            by_u = sparse.kron((u @ rows)[None], sparse.identity(columns.shape[1]))
            # A v and A'u, with u and v held fixed.
            products = pattern.mapped(by_v).mapped(rows), pattern.mapped(by_u).mapped(columns)
            gaps = np.where(np.arange(sizes.size) == m, np.inf, sizes[m] ** 2 - sizes**2)
            scores = []
            for side, other in ((_ROWS, _COLUMNS), (_COLUMNS, _ROWS)):
                rotation = products[side].mapped(vectors[side]) * (sizes[m] / gaps - 1 / sizes[m])
                rotation += products[other].mapped(vectors[other]) * (sizes / gaps)
                change = products[side] * (1 / sizes[m]) + rotation.mapped(vectors[side].T)
                scores.append(Dual(vectors[side][m], change.jacobian) * (sign / self._roots[side]))
            association = products[_ROWS].mapped(u[None])
            if self._equal_scores:
                yield scores[_ROWS], scores[_ROWS], association * float(np.sign(u @ v))
            else:
                yield scores[_ROWS], scores[_COLUMNS], association


class RcScores:
    """The scores of the pattern if it has any, and otherwise those of the baseline."""

    def __init__(
        self, params: AssociationParameters, phi: LayerScores | None, weighting: Weighting
    ) -> None:
        plan = params.plan
        self._params = params
        self._phi = phi if "rc" in plan.patterns else None
        self._component = params.role("pattern" if "rc" in plan.patterns else "baseline")[0]
        self._numbers = pd.RangeIndex(1, plan.ndim + 1, name="dimension")
        # By layer if the scores differ by layer: which levels have one, the rows' first.
        self._scored: list[Mask] = []
        self._svds: dict[int, list[_WeightedSvd]] = {}
        rank = 1 if self._phi and plan.phi_by_dimension else plan.ndim
        for layer, not_unique in enumerate(params.scores_not_unique):
            cells = params.informative(layer if self._component.by_layer else None)
            rows, columns = occupied(cells)
            if plan.equal_scores:
                rows = columns = rows | columns
            weights = params.weights(weighting, rows, columns)
            if plan.equal_scores:
                weights = [np.mean(weights, axis=0)] * 2
            is_unique = not (not_unique or params.has_three_solutions)
            exist = is_unique and min(rows.sum(), columns.sum()) > rank
            self._scored.append(np.r_[rows, columns] & exist)
            if exist:
                patterns = self._patterns(params.estimate, layer)
                self._svds[layer] = [_WeightedSvd(plan, weights, rank, p) for p in patterns]
        self._rising_side = _ROWS
        # Beside column effects the rows' scores have no estimate, and so no direction.
        has_other_terms = self._svds and len(plan.all_patterns) > 1
        if has_other_terms and not params.is_identified(self._row_scores).any():
            self._rising_side = _COLUMNS

    def _row_scores(self, at: Dual) -> Dual:
        return Dual.stack([rows for rows, _, _ in self._dimensions(at)])

    def _patterns(self, at: Dual, layer: int) -> list[Dual]:
        """Each sum of dimensions that can be rotated: one, or one for each phi."""

        def products(component: Component) -> Dual:
            parts = [part for part in component.parts if isinstance(part, Scores)]
            return self._params.pattern(at, parts, layer)

        if self._phi is None:
            return [products(self._component)]
        return [products(phi.component) * phi.scale for phi in self._phi.normalised(at)]

    def _dimensions(self, at: Dual) -> Iterator[_Dimension]:
        for layer, svds in self._svds.items():
            for svd, pattern in zip(svds, self._patterns(at, layer), strict=True):
                yield from svd(pattern, self._rising_side)

    def scores(self) -> Estimand:
        def function(at: Dual) -> Dual:
            return Dual.stack([side for *sides, _ in self._dimensions(at) for side in sides])

        dims = self._params.plan.sides.dims
        pairs = [(name, level) for name in dims for level in dims[name]]
        levels = pd.MultiIndex.from_tuples(pairs, names=["variable", "level"])
        layers = [self._params.layers] if self._component.by_layer else []
        defined = np.tile(self._scored, len(self._numbers)).ravel()
        return Estimand(function, crossed(*layers, self._numbers, levels), defined)

    def intrinsic_association(self) -> Estimand:
        ndim = len(self._numbers)

        def function(at: Dual) -> Dual:
            sigma = Dual.stack([association for _, _, association in self._dimensions(at)])
            if self._phi is None:
                return sigma
            phis = [dimension.phi for dimension in self._phi.normalised(at)]
            layer, dimension = np.indices((phis[0].value.size, ndim))
            # The dimensions have a phi each, or all share the first.
            return sigma[dimension] * Dual.stack(phis)[dimension % len(phis) * len(layer) + layer]

        defined = np.any(self._scored, axis=1) & (self._phi.identified if self._phi else True)
        layers = [self._params.layers] if self._component.by_layer or self._phi else []
        return Estimand(function, crossed(*layers, self._numbers), np.repeat(defined, ndim))
