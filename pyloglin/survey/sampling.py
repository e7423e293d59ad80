"""How a sample was drawn, and the variance of its totals.

Arrays have an entry for each record. If the file was streamed, an entry is a set of records that
were summed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from pyloglin.arrays import Floats, Ints, Mask, frozen
from pyloglin.errors import ModelError
from pyloglin.storage.scalars import attributes

# What to do with a stratum of one sampling unit, as in R's survey.lonely.psu.
LonelyRule = Literal["fail", "remove", "certainty", "adjust", "average"]
# A sum of squares below this share of the one that it came from is rounding error.
_NEGLIGIBLE_SQUARES = 1e-10
# What a saved file holds of these classes.
_STAGE_FIELDS = ("units", "strata", "fractions", "reach", "copies")
_SUPPLIED_FIELDS = ("weights", "factors", "mse")


def summing(codes: Ints, count: int, values: Floats | None = None) -> Any:
    """The (count, entries) `csr_array` that adds entries up by code, leaving out negative ones."""
    kept = np.flatnonzero(codes >= 0)
    data = np.ones(kept.size) if values is None else values[kept]
    return sparse.csr_array((data, (codes[kept], kept)), (count, codes.size))


def operator(shape: tuple[int, int], forward: Any, backward: Any) -> Any:
    """A matrix that is known by its products, and its transpose's, with other matrices."""
    return LinearOperator(
        shape,
        matvec=lambda x: forward(x.reshape(-1, 1)),
        rmatvec=lambda x: backward(x.reshape(-1, 1)),
        matmat=forward,
        rmatmat=backward,
        dtype=float,
    )


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage of sampling. All codes count from 0.

    `units` has each record's sampling unit, and `strata` each unit's stratum; after the first
    stage, strata lie within the units of the stage before. `fractions` has each stratum's sampling
    fraction, 0 with replacement, and `reach` the product of those of the stages above it. Where
    summed records are each a unit, `copies` has the number of units that each code stands for.
    """

    units: Ints
    strata: Ints
    fractions: Floats
    reach: Floats
    copies: Ints | None = None

    @cached_property
    def sizes(self) -> Ints:
        """The number of units sampled in each stratum."""
        return np.bincount(self.strata, self.copies).astype(np.intp)

    @cached_property
    def lonely(self) -> Mask:
        """The strata whose variance matters, and cannot be estimated from their one unit."""
        return np.asarray((self.sizes == 1) & (self.fractions < 1) & (self.reach > 0))

    def shares(self, lonely: str) -> Floats:
        """Each stratum's finite-population correction, allowing for the rule for lonely units."""
        shares = self.reach * (1 - self.fractions)
        if lonely == "adjust":
            return shares
        shares = np.where(self.sizes > 1, shares, 0)
        if lonely == "average" and not self.lonely.all():
            return shares / (1 - float(self.lonely.mean()))
        return shares


@dataclass(frozen=True, eq=False)
class Supplied:
    """(records, replicates) `weights` that came with the data, and each replicate's `factors`.

    With `mse`, deviations are from the full-sample estimate, and otherwise from their own mean.
    """

    weights: Floats
    factors: Floats
    mse: bool


@dataclass(frozen=True, eq=False)
class Sampling:
    """Either `stages` or `supplied` replicates. `lonely` is the rule for a stratum of one unit.

    If entries are sums, `records` has their numbers of records and `squares` their sums of squared
    weights. The records of an entry share their stratum and cell, and their unit if there is one.
    """

    weights: Floats
    stages: tuple[Stage, ...]
    supplied: Supplied | None
    lonely: str
    df: float | None = None
    records: Ints | None = None
    squares: Floats | None = None

    @property
    def adjusts_later(self) -> bool:
        """Whether "adjust" applies past the first stage, where versions of R's survey differ."""
        return self.lonely == "adjust" and any(stage.lonely.any() for stage in self.stages[1:])

    def sums(self, power: int) -> Floats:
        """Each entry's sum of weights to the power 0, 1 or 2."""
        if self.records is None or self.squares is None:
            return self.weights**power
        return (self.records.astype(float), self.weights, self.squares)[power]

    def need_records(self, wanted: str) -> None:
        """Refuse what cannot be done from sums."""
        if self.records is not None:
            raise ModelError(
                f"{wanted} needs the survey's records, and this table was streamed from its file "
                "and holds only their sums. Read it with stream=False, or fit it with "
                "engine='native' and variance='linearization'."
            )

    def degrees_of_freedom(self, used: Mask) -> float:
        """Units less strata, among those with `used` records; or the replicates' rank less 1."""
        if self.df is not None:
            return self.df
        if self.supplied is not None:
            weights = self.supplied.weights[used]
            tolerance = _NEGLIGIBLE_SQUARES * np.square(weights).sum()
            return int(np.linalg.matrix_rank(weights.T @ weights, tolerance)) - 1
        first = self.stages[0]
        units = np.bincount(first.units[used], minlength=first.strata.size) > 0
        count = units.sum() if first.copies is None else first.copies[units].sum()
        return int(count - np.unique(first.strata[units]).size)

    def root(self, power: int = 1) -> Any:
        """An operator R for which (R x)' (R x) is the covariance of the totals of x's columns.

        x has a row an entry, already multiplied by its `sums(power)`. For each stage, R sums x by
        sampling unit, subtracts each stratum's mean, and scales by the root of the correction
        times n / (n - 1). Supplied replicates have no stages, and are never linearized.
        """
        blocks = []
        above: Ints = np.zeros(self.weights.size, np.intp)
        for stage in self.stages:
            n_units = stage.strata.size
            roots = np.ones(n_units) if stage.copies is None else np.sqrt(stage.copies)
            factors = stage.shares(self.lonely) * stage.sizes / np.maximum(stage.sizes - 1, 1)
            scale = np.sqrt(factors)[stage.strata, None]
            by_unit = summing(stage.units, n_units, 1 / roots[stage.units])
            blocks.append((by_unit, *_centring(stage, above, roots), scale))
            if stage.copies is not None and power:
                # To the squares between entries, add those within them, which need no centring.
                zero = sparse.csr_array((1, n_units))
                blocks.append((summing(stage.units, n_units, self._scatter()), zero, zero, scale))
            above = stage.units
        sums, means, spreads, scales = zip(*blocks, strict=True)
        total = sparse.csr_array(sparse.vstack(sums))
        mean = sparse.csr_array(sparse.block_diag(means))
        spread = sparse.csr_array(sparse.block_diag(spreads))
        scale = np.vstack(scales)

        def forward(x: Floats) -> Floats:
            totals = total @ x
            return np.asarray(scale * (totals - spread.T @ (mean @ totals)))

        def backward(x: Floats) -> Floats:
            scaled = scale * x
            return np.asarray(total.T @ (scaled - mean.T @ (spread @ scaled)))

        return operator(total.shape, forward, backward)

    def _scatter(self) -> Floats:
        """The root of each entry's squared deviations of weights, over its sum of weights."""
        squares = self.sums(2)
        within = squares - self.weights**2 / self.sums(0)
        within[within < _NEGLIGIBLE_SQUARES * squares] = 0  # the weights are equal
        return np.asarray(np.sqrt(within) / np.where(self.weights > 0, self.weights, 1))

    def contents(self) -> dict[str, Any]:
        """The sample as a saved file holds it."""
        return {
            "weights": self.weights,
            "stages": [attributes(stage, _STAGE_FIELDS) for stage in self.stages],
            "replicates": self.supplied and attributes(self.supplied, _SUPPLIED_FIELDS),
            "lonely_psu": self.lonely,
            "df": self.df,
            "records": self.records,
            "squared_weights": self.squares,
        }

    @staticmethod
    def from_contents(contents: dict[str, Any]) -> "Sampling":
        return Sampling(
            weights=frozen(contents["weights"]),
            stages=tuple(Stage(**stage) for stage in contents["stages"]),
            supplied=contents["replicates"] and Supplied(**contents["replicates"]),
            lonely=contents["lonely_psu"],
            df=contents["df"],
            records=contents["records"],
            squares=contents["squared_weights"],
        )

    def __str__(self) -> str:
        if self.supplied is not None:
            return f"{self.supplied.factors.size:,} replicate weights"
        first = self.stages[0]
        strata = f" in {first.sizes.size:,} strata" if first.sizes.size > 1 else ""
        stages = f", {len(self.stages)} stages" if len(self.stages) > 1 else ""
        drawn = "without" if first.fractions.any() else "with"
        return f"{first.sizes.sum():,} sampling units{strata}{stages}, {drawn} replacement"


def _centring(stage: Stage, above: Ints, roots: Floats) -> tuple[Any, Any]:
    """Two (centres, units) matrices: one takes means of units, and one hands each unit its mean.

    A unit is measured from the mean of its stratum. One that is alone there is measured from the
    mean of all the units drawn from the same parent: the population at the first stage, and later
    the unit of the stage before. `above` has each record's parent, and `roots` the square root of
    the number of units that each code stands for.
    """
    parents = np.zeros(stage.strata.size, np.intp)
    parents[stage.units] = above
    siblings = np.bincount(parents, stage.copies)
    means = [
        summing(stage.strata, stage.sizes.size, roots / stage.sizes[stage.strata]),
        summing(parents, siblings.size, roots / siblings[parents]),
    ]
    centres = np.where(stage.sizes[stage.strata] > 1, stage.strata, stage.sizes.size + parents)
    return sparse.vstack(means), summing(centres, stage.sizes.size + siblings.size, roots)
