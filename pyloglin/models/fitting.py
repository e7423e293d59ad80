"""The last step of every model: fit its specification, and give its warnings."""

from concurrent.futures import Executor
from typing import TypeVar

from pyloglin.engines.dispatch import get_engine
from pyloglin.errors import ModelError
from pyloglin.results import survey
from pyloglin.results.fit import Fit
from pyloglin.specs.base import Spec
from pyloglin.survey.plan import REPLICATED

_Fit = TypeVar("_Fit", bound=Fit)


def fit_model(kind: type[_Fit], spec: Spec, engine: str, executor: Executor | None = None) -> _Fit:
    replicated = spec.survey is not None and spec.survey.variance in REPLICATED
    if executor is not None and spec.survey is None:
        raise ModelError("executor shares out a survey's replicates, and these data are no survey.")
    fit = kind(spec, get_engine(engine).estimate(spec), engine)
    if replicated and spec.survey is not None:  # now, because the fit cannot keep the executor
        vars(fit)["_covariance"] = survey.covariance(fit, spec.survey, executor)
    fit._warn()
    return fit
