"""For one seed, every executor gives the numbers that none gives, to the last bit."""

import os
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import pyloglin as ll
from fixtures.cases.survey import design, hierarchical, rc

pytestmark = pytest.mark.doubtful


def bootstrap_of_a_table(executor):
    fit = ll.unidiff(ll.datasets.load("yamaguchi"), "father", "son", "country")
    return fit.bootstrap(60, seed=3, executor=executor).phi_table().table


def bootstrap_of_rows(executor):
    rng = np.random.default_rng(0)
    father, own = rng.integers(3, size=(2, 400))
    people = pd.DataFrame({"father": father, "own": own})
    people["y"] = 0.4 * father + 0.6 * own + rng.normal(0, 0.3, 400)
    fit = ll.diagonal_reference(people, "y", "father", "own")
    return fit.bootstrap(60, seed=3, executor=executor).weights()


def survey_jackknife(executor):
    return hierarchical("apistrat", "native", variance="jackknife", executor=executor).vcov


def survey_bootstrap(executor):
    options = {"variance": "bootstrap", "replicates": 30, "seed": 3}
    return rc("apistrat", "native", executor=executor, **options).scores().table


def survey_records(executor):
    fit = ll.gnm("api00 ~ ell", design("apistrat"), variance="jackknife", executor=executor)
    return fit.se.to_frame()


def simulated(*shape):
    counts = np.random.default_rng(1).poisson(30, shape)
    return ll.Table(counts, {name: range(n) for name, n in zip("ABCDE", shape, strict=False)})


def search_of_all(executor):
    table = simulated(2, 2, 2, 2, 2)
    return ll.search(table, method="all", lower="{AB}{CD}{E}", executor=executor)


def search_by_steps(executor):
    return ll.search(simulated(7, 7, 7, 6, 5), method="forward", executor=executor)


JOBS = [
    bootstrap_of_a_table,
    bootstrap_of_rows,
    survey_jackknife,
    survey_bootstrap,
    survey_records,
    search_of_all,
    search_by_steps,
]


@cache
def alone(job):
    return job(None)


class Counting(Executor):
    """Notes how many tasks are shared out at once."""

    def __init__(self, executor):
        self.executor, self.most = executor, 0

    def map(self, function, tasks):
        self.most = max(self.most, len(tasks))
        return self.executor.map(function, tasks)


@pytest.fixture(scope="module", params=[1, 2, "dask"])
def executor(request):
    if request.param != "dask":
        with ProcessPoolExecutor(request.param, get_context("spawn")) as pool:
            yield pool
        return
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    # The scheduler serves HTTP even with no dashboard, by default on a fixed port.
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # Dask leaves its workers' thread settings in this process's environment.
    with (
        patch.dict(os.environ),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs=scheduler, **local
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


@pytest.mark.parametrize("job", JOBS)
def test_the_numbers_do_not_depend_on_the_executor(job, executor):
    expected, counting = alone(job), Counting(executor)
    pd.testing.assert_frame_equal(job(counting), expected, check_exact=True)
    assert counting.most > 1
    assert np.isfinite(expected.select_dtypes(float)).any().all()
