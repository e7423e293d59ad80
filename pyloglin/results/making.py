"""The last step of every model: fit its specification, and give its warnings."""

from concurrent.futures import Executor
from typing import TypeVar

from pyloglin.errors import ModelError, warn_unused
from pyloglin.fitting.engines import get_engine
from pyloglin.fitting.spec import Spec
from pyloglin.inference import survey
from pyloglin.progress import check_executor
from pyloglin.results.fit import Fit
from pyloglin.survey.plan import REPLICATED

_Fit = TypeVar("_Fit", bound=Fit)


def fit_model(kind: type[_Fit], spec: Spec, engine: str, executor: Executor | None = None) -> _Fit:
    fit = with_replicates(kind(spec, get_engine(engine).estimate(spec), engine), executor)
    fit._warn()
    return fit


def with_replicates(fit: _Fit, executor: Executor | None) -> _Fit:
    """Run a survey's replicates now, because the fit cannot keep the executor."""
    plan = fit.spec.survey
    check_executor(executor)
    if plan is not None and plan.variance in REPLICATED:
        vars(fit)["_covariance"] = survey.covariance(fit, plan, executor)
    elif executor is not None and plan is not None:
        warn_unused("executor", f"variance={plan.variance!r} has no replicates to run in parallel")
    elif executor is not None:
        raise ModelError(
            "executor= runs survey replicates in parallel, but this fit has no survey design. "
            "Remove executor=."
        )
    return fit
