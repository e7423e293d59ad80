"""Ways to draw a sample: in clusters or not, with strata, weights and replicate weights."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

import pyloglin as ll
from pyloglin.arrays import Floats, Ints

# The correlation between two records of one cluster.
CORRELATION = 0.08
_FAY = 0.5
_BOOTSTRAPS = 100


@dataclass(frozen=True)
class Design:
    """`sizes` has the number of records in each sampling unit. If `paired`, two make a stratum.

    `skew` is the standard deviation of a lognormal factor in the weights.
    """

    name: str
    sizes: tuple[int, ...]
    paired: bool = False
    skew: float = 0

    @property
    def units(self) -> Ints:
        """The unit of each record."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @property
    def is_clustered(self) -> bool:
        return max(self.sizes) > 1

    @property
    def effective_size(self) -> float:
        """About how many independent records hold as much information (Kish 1965)."""
        sizes = np.array(self.sizes)
        by_clusters = 1 + CORRELATION * (sizes @ sizes / sizes.sum() - 1)
        return float(sizes.sum() / by_clusters / np.exp(self.skew**2))

    def weights(self, rng: np.random.Generator) -> Floats:
        by_unit = rng.uniform(1, 3, len(self.sizes))[self.units]
        weights = by_unit * rng.uniform(1, 2, by_unit.size)
        return weights * rng.lognormal(0, self.skew, weights.size) if self.skew else weights

    def noise(self, rng: np.random.Generator, correlation: float = CORRELATION) -> Floats:
        """A standard normal value for each record."""
        shared = rng.normal(size=len(self.sizes))[self.units]
        own = rng.normal(size=shared.size)
        return np.asarray(np.sqrt(correlation) * shared + np.sqrt(1 - correlation) * own)

    def cells(self, rng: np.random.Generator, shares: Floats) -> pd.DataFrame:
        """Records from a population with these cell `shares`, with a column w of weights.

        Each cluster has shares of its own, from a Dirichlet distribution. The first row of the
        table is sampled at twice the rate, so the weights matter.
        """
        rates = np.ones(shares.shape)
        rates[0] = 2
        sampled = (shares * rates).ravel() / (shares * rates).sum()
        if self.is_clustered:
            own = rng.dirichlet(sampled * (1 / CORRELATION - 1), len(self.sizes))
            cells = np.concatenate(
                [rng.choice(sampled.size, n, p=p) for n, p in zip(self.sizes, own, strict=True)]
            )
        else:
            cells = rng.choice(sampled.size, len(self.sizes), p=sampled)
        frame = pd.DataFrame(dict(zip("abc", np.unravel_index(cells, shares.shape), strict=False)))
        return frame.assign(w=self.weights(rng) / rates.ravel()[cells])

    def describe(self, frame: pd.DataFrame) -> ll.SurveyDesign:
        psu = self.units if self.is_clustered else None
        strata = self.units // 2 if self.paired else None
        return ll.SurveyDesign(frame, weights="w", psu=psu, strata=strata)

    def describe_by_replicates(self, frame: pd.DataFrame) -> ll.SurveyDesign:
        """As an archive would publish it: by Fay's half samples, a jackknife or a bootstrap."""
        count = len(self.sizes)
        options: dict[str, Any]
        if self.paired:
            signs = hadamard(2 ** (count // 2).bit_length())[:, 1 : 1 + count // 2]
            factors = 1 + (1 - _FAY) * np.kron(signs, [1, -1]).T
            options = {"replicate_type": "fay", "rho": _FAY}
        elif self.is_clustered:
            factors = (1 - np.eye(count)) * count / (count - 1)
            options = {"replicate_type": "jk1"}
        else:
            drawn = np.random.default_rng(0).multinomial(count, [1 / count] * count, _BOOTSTRAPS)
            factors = drawn.T.astype(float)
            options = {"replicate_type": "bootstrap"}
        weights = frame["w"].to_numpy()[:, None] * factors[self.units]
        return ll.SurveyDesign(frame, weights="w", replicate_weights=weights, **options)


WEIGHTED = Design("weights only", (1,) * 400)
MANY = Design("60 clusters", (20,) * 60, paired=True)
FEW = Design("8 clusters", (60,) * 8)
UNEQUAL = Design("15 unequal", (3, 4, 5, 6, 8, 10, 12, 15, 20, 26, 35, 50, 70, 120, 216))
SPARSE = Design("sparse", (3,) * 30)
