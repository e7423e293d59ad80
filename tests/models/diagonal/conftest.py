import numpy as np
import pandas as pd
import pytest

import pyloglin as ll

MEANS = np.array([0.0, 1.5, 2.5, 4.0])


def _simulate(seed=0, n=500, weight=0.35, slopes=(0.5,) * 4, moved=0.0):
    """Simulated people in classes 0 to 3. `weight` is one value, or one for each origin."""
    rng = np.random.default_rng(seed)
    o = rng.integers(4, size=n)
    d = np.where(rng.random(n) < 0.25, o, rng.integers(4, size=n))
    x, p, b = rng.normal(size=n), np.broadcast_to(weight, 4)[o], np.asarray(slopes)
    eta = p * (MEANS[o] + b[o] * x) + (1 - p) * (MEANS[d] + b[d] * x) + moved * (o != d)
    frame = pd.DataFrame({"o": o, "d": d, "x": x, "z": rng.normal(size=n), "eta": eta})
    return frame.assign(
        y=eta + rng.normal(size=n),
        count=rng.poisson(np.exp(eta / 2)),
        yes=rng.random(n) < 1 / (1 + np.exp(2 - eta)),
        g=rng.choice(["a", "b", "c"], n),
        w=rng.integers(1, 4, n),
    )


@pytest.fixture
def simulate():
    return _simulate


@pytest.fixture
def people():
    return _simulate()


@pytest.fixture
def fit():
    return lambda data, outcome="y", **options: ll.diagonal_reference(
        data, outcome, "o", "d", **options
    )
