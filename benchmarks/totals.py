"""How often totals are seen where there are none, and missed where there are.

Run: python -m benchmarks.totals [tables of each kind]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import pyloglin as ll

MEAN_COUNTS = (1, 5, 30, 1000)


def random_counts(rng, mean, rows=None):
    """Poisson counts with unequal margins and some association, from 3 by 2 to 12 by 8."""
    shape = (rows or rng.integers(3, 13), rng.integers(2, 9))
    logs = rng.normal(0, 0.7, (shape[0], 1)) + rng.normal(0, 0.7, shape[1])
    means = np.exp(logs + rng.normal(0, rng.choice([0, 0.3]), shape))
    return rng.poisson(mean * means / means.mean())


def with_total(rng, mean):
    counts = random_counts(rng, mean)
    return np.vstack([counts.sum(axis=0), counts])


def with_subtotals(rng, mean):
    counts = random_counts(rng, mean, rows=9)
    groups = [np.vstack([part.sum(axis=0), part]) for part in np.split(counts, [2, 5])]
    return np.vstack([counts.sum(axis=0), *groups])


def rounded(make):
    return lambda rng, mean: 5 * np.rint(make(rng, mean) / 5)


KINDS = {
    "no total": random_counts,
    "no total, rounded to 5": rounded(random_counts),
    "total": with_total,
    "total, rounded to 5": rounded(with_total),
    "subtotals": with_subtotals,
    "subtotals, rounded to 5": rounded(with_subtotals),
}


def warns(frame, **options):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        ll.read_table(frame, **options)
    return any("totals=" in str(each.message) for each in seen)


def share_warned(make, mean, tables):
    """No label gives a total away: the levels are numbers."""
    rng = np.random.default_rng(mean)
    drawn = (make(rng, mean) for _ in range(tables))
    cells = (pd.DataFrame(each).stack().rename("n").reset_index() for each in drawn if each.any())
    return np.mean([warns(each, count="n") for each in cells])


def main(tables=1000):
    for name in ll.datasets.names():
        cells = ll.datasets.load(name).to_frame()
        print(name, "warns" if warns(cells, count=cells.columns[-1]) else "is quiet")
    shares = {
        kind: {mean: 100 * share_warned(make, mean, tables) for mean in MEAN_COUNTS}
        for kind, make in KINDS.items()
    }
    print("Percent of tables with a warning, by mean count")
    print(pd.DataFrame(shares).T.round(1).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
