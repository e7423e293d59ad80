"""Turn a model of weighted counts, or of a design's records, into a survey estimator."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from pyloglin import limits
from pyloglin.advice import advice
from pyloglin.arrays import Floats, Ints, frozen
from pyloglin.errors import ModelError, check_choice, check_whole
from pyloglin.fitting.spec import Spec
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.plan import DESIGN_BASED, Survey, estimating
from pyloglin.survey.sampling import Sampling
from pyloglin.survey.table import SurveyTable

_Spec = TypeVar("_Spec", bound=Spec)

EstimatorName = Literal["pml", "unweighted", "rescaled", "clogg-eliason", "efficient"]
VarianceName = Literal[
    "linearization", "jackknife", "bootstrap", "replicates", "model", "corrected"
]

_BOOTSTRAP_REPLICATES = 500
# These estimators are known by their usual errors, which ignore the design.
_USUAL_ERRORS = ("unweighted", "rescaled", "clogg-eliason")


@dataclass(frozen=True)
class SurveyOptions:
    """The options that every model takes for a survey. None stands for the default."""

    estimator: str | None = None
    variance: str | None = None
    replicates: int | None = None
    seed: int = 0

    @staticmethod
    def of(arguments: Mapping[str, Any]) -> "SurveyOptions":
        """Those among the arguments of a call."""
        return SurveyOptions(*(arguments[option.name] for option in fields(SurveyOptions)))

    def resolved(self, sampling: Sampling | None, of_table: bool) -> "SurveyOptions":
        """The options with their defaults, if this sample and this kind of data allow them."""
        estimator = "pml" if self.estimator is None else self.estimator
        check_choice("estimator", estimator, get_args(EstimatorName))
        supplied = sampling is not None and sampling.supplied is not None
        usual = "replicates" if supplied else "linearization"
        variance = self.variance
        if variance is None:
            variance = "model" if estimator in _USUAL_ERRORS else usual
        check_choice("variance", variance, get_args(VarianceName))
        if sampling is None and (estimator not in _USUAL_ERRORS or variance != "model"):
            raise ModelError(
                "A pair of tables has no records, so it allows only estimator='unweighted', "
                "'rescaled' or 'clogg-eliason' with their usual errors. Fit a model with one of "
                "these, or "
                + advice(
                    "make the table with SurveyDesign.table.", "give the records, with --weights."
                )
            )
        if not of_table and estimator in ("clogg-eliason", "efficient"):
            raise ModelError(
                f"estimator={estimator!r} is for tables, and this is a model of records. Use "
                "estimator='pml', or model "
                + advice(
                    "the counts of design.table(...).", "a table's counts with `pyloglin fit`."
                )
            )
        if variance == "corrected" and estimator != "clogg-eliason":
            remedy = "Choose that estimator" if of_table else f"Use variance={usual!r}"
            raise ModelError(
                f"variance='corrected' belongs to estimator='clogg-eliason', for tables. {remedy}."
            )
        if variance == "model" and estimator == "pml":
            raise ModelError(
                "For weighted estimates with the usual errors, use estimator='rescaled'."
            )
        if variance in DESIGN_BASED and supplied != (variance == "replicates"):
            has = "only replicate weights" if supplied else "no replicate weights"
            raise ModelError(
                f"The design has {has}, so variance={variance!r} is not possible. "
                f"Use variance={usual!r}."
            )
        resamples_units = variance in ("jackknife", "bootstrap")
        if resamples_units and sampling and sampling.stages[0].copies is not None:
            sampling.need_records(f"Without psu, variance={variance!r}")
        if self.replicates is not None and variance != "bootstrap":
            can_draw = sampling is not None and not supplied
            remedy = "Use variance='bootstrap', or leave it out" if can_draw else "Leave it out"
            raise ModelError(
                f"replicates= is the size of a bootstrap of the sampling units. {remedy}."
            )
        replicates = _BOOTSTRAP_REPLICATES if self.replicates is None else self.replicates
        check_whole("replicates", replicates, 2)
        limits.check("MAX_REPLICATES", replicates, "{} replicates are asked for", "Ask for fewer")
        check_whole("seed", self.seed, 0)
        return SurveyOptions(estimator, variance, replicates, self.seed)

    def refuse(self, spec: Spec) -> None:
        """For data that are no survey."""
        survey = "the SurveyDesign" if spec.table is None else "SurveyDesign(...).table(...)"
        for name in ("estimator", "variance", "replicates"):
            if getattr(self, name) is not None:
                remedy = advice(f"pass {survey}", "give --weights, --strata or --psu")
                message = f"{name}= needs a survey: {remedy}. Otherwise leave it out."
                if name != "estimator":
                    message += advice(
                        " For other errors, call the fit's robust() or bootstrap().",
                        "",
                        gnm=" For sandwich errors, give --robust or --cluster.",
                    )
                raise ModelError(message)


def survey_of_table(table: SurveyTable, options: SurveyOptions, prior: Floats) -> Survey:
    """The link between a table's cells, which have these `prior` weights, and its sample."""
    chosen = vars(options.resolved(table._sampling, of_table=True))
    return Survey(
        sampling=table._sampling,
        places=table._cells,
        of_table=True,
        size=table.unweighted.total,
        prior=prior,
        **chosen,
    )


def of_table(spec: _Spec, options: SurveyOptions) -> _Spec:
    """Allow for the survey, if the model is of a `SurveyTable`. Call it last in building a model.

    Parameters
    ----------
    spec : Spec
        A model of the counts of `spec.table`, built as if there were no survey.
    options : SurveyOptions
        Usually ``SurveyOptions.of(call.arguments)``. They are refused if there is no survey.

    Returns
    -------
    Spec
        For a survey, a copy with the (cells,) `response` and `weights` that the estimator fits, a
        plain `table` of those counts, and `survey` set. For any other data, `spec` itself.
    """
    table = spec.table
    if not isinstance(table, SurveyTable):
        options.refuse(spec)
        return spec
    if spec.family.name != "poisson":
        raise ModelError("The counts of a survey's table need family='poisson'.")
    survey = survey_of_table(table, options, spec.prior)
    known = [table._unweighted.ravel(), table.counts.ravel()]
    sums = [known[power] if power < 2 else survey.sums(2)[0] for power in survey.powers]
    counts, weights = estimating(survey.estimator, np.array(sums), survey.size)
    plain = table._plain(counts.reshape(table.shape))
    notes = spec.notes
    if survey.estimator != "unweighted":
        notes += (f"The weights were scaled to sum to the {survey.size:,.10g} records.",)
    empty = (weights == 0) & spec.included
    weights = weights * spec.prior
    if empty.any():
        plain = plain._with_zeros((weights == 0).reshape(table.shape))
        survey = replace(survey, prior=spec.prior * ~empty, emptied=int(empty.sum()))
    return replace(
        spec,
        response=frozen(counts),
        weights=frozen(weights),
        table=plain,
        survey=survey,
        notes=notes,
    )


def of_records(spec: _Spec, design: SurveyDesign, rows: Ints, options: SurveyOptions) -> _Spec:
    """The estimator for a model whose `rows` are at these positions in `design.frame`."""
    sampling = design._sampling
    places = np.full(sampling.weights.size, -1)
    places[np.flatnonzero(design._domain)[rows]] = np.where(spec.included, np.arange(rows.size), -1)
    size = float(spec.included.sum())
    chosen = vars(options.resolved(sampling, of_table=False))
    survey = Survey(
        sampling=sampling, places=places, of_table=False, size=size, prior=spec.prior, **chosen
    )
    weights, _ = estimating(survey.estimator, survey.sums(*survey.powers), size)
    return replace(spec, weights=frozen(weights * spec.prior), survey=survey)
