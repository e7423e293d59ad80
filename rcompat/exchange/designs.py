"""Survey designs to and from R's survey package."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyloglin.errors import DataError, DataWarning, warn
from pyloglin.files.rdata.frames import frame_of
from pyloglin.files.rdata.objects import value_of
from pyloglin.survey.design import SurveyDesign
from rcompat.bridge import session
from rcompat.engine.survey import describe_stage
from rcompat.exchange.values import received, sent

_WITH_REPLACEMENT = "svydesign(~psu, weights = weights(design), data = model.frame(design))"
# For each kind of design that is refused: the reason, and what to do in R.
# as.svrepdesign() is no remedy for pps or two-phase designs, on which it fails.
_REFUSALS = {
    "calibrated": (
        "it is calibrated, raked or post-stratified",
        "Convert the uncalibrated design with as.svrepdesign(), calibrate that, and pass it.",
    ),
    "pps": (
        "it is a pps design",
        f"For the errors of sampling with replacement, pass {_WITH_REPLACEMENT}, with your own "
        "psu (~1 for none) and strata. They are usually a little larger.",
    ),
    "twophase": (
        "it is a two-phase design",
        f"For approximate errors, pass its second phase as one sample: {_WITH_REPLACEMENT}, with "
        "your own psu (~1 for none) and strata.",
    ),
    "domain_lonely": (
        "survey.adjust.domain.lonely is set",
        "Run options(survey.adjust.domain.lonely = FALSE) first.",
    ),
    "database": (
        "it keeps its records in a database",
        "Read them into a data frame, and make the design from that.",
    ),
}
_REFUSALS["twophase2"] = _REFUSALS["twophase"]


def refusal(kinds: Sequence[str]) -> DataError:
    """The error for a design of these kinds, which are keys of `_REFUSALS` or classes of R."""
    other = "Make one with svydesign() or svrepdesign(), and pass that."
    refusals = (_REFUSALS.get(kind, (f"it is a {kind} design", other)) for kind in kinds)
    reasons, remedies = zip(*refusals, strict=True)
    return DataError(
        f"This design cannot be taken from R, because {' and '.join(reasons)}, and its errors "
        f"would be wrong here. {' Then: '.join(remedies)}"
    )


def to_r(design: SurveyDesign) -> Any:
    sampling = design._sampling
    replicates = None
    if (supplied := sampling.supplied) is not None:
        replicates = {"columns": supplied.weights, "factors": supplied.factors, "mse": supplied.mse}
        replicates["full"] = sampling.weights
    elif sampling.df is not None:
        warn(f"R works out a design's df itself, so df={sampling.df:g} is not kept.", DataWarning)
    if any(stage.lonely.any() for stage in sampling.stages):
        warn(
            "R keeps the rule for a stratum of one unit outside the design. "
            f'Run options(survey.lonely.psu = "{sampling.lonely}") there.',
            DataWarning,
        )
    records = design._frame
    if not records.index.is_unique:  # as after from_r, which repeats records outside the domain
        records = records.reset_index(drop=True)
    return session.call(
        "objects_make_design",
        packages=["survey"],
        frame=sent(value_of(records)),
        weights=sampling.weights,
        domain=design._domain,
        stages=[describe_stage(stage) for stage in sampling.stages],
        replicates=replicates,
        df=float(design.df),
    ).value


def from_r(value: Any) -> SurveyDesign:
    reply = session.call("objects_read_design", packages=["survey"], design=value).value
    if "refusal" in reply:
        raise refusal(reply["refusal"])
    frame = frame_of(received(reply["frame"]))
    if "replicates" in reply:
        replicated = partial(
            SurveyDesign,
            frame,
            weights=reply["weights"],
            replicate_weights=reply["replicates"],
            replicate_type="other",
            scale=reply["factors"],
            mse=reply["mse"].item(),
        )
        design = replicated()
        return design if design.df == reply["df"].item() else replicated(df=reply["df"].item())
    rows, stages = _with_dropped_units(reply["stages"])
    fractions = [stage["fraction"].to_numpy() for stage in stages]
    return SurveyDesign(
        frame.iloc[rows],
        weights=np.pad(reply["weights"], (0, len(rows) - len(frame))),
        strata=[stage["stratum"].to_numpy() for stage in stages],
        psu=[stage["unit"].to_numpy() for stage in stages],
        fpc=fractions if fractions[0].any() else None,
        lonely_psu=reply["lonely"][0],
    )


def _with_dropped_units(described: list[dict[str, Any]]) -> tuple[Any, list[pd.DataFrame]]:
    """The records to use, and their stages, with one more record for each unit that R dropped.

    R's subset() keeps only the number of units sampled in each stratum. The variance needs the
    units with no record in the domain, so each gets a copy of a record, which will have weight 0.
    """
    stages = [pd.DataFrame(stage) for stage in described]
    rows = np.arange(len(stages[0]))
    completed = list(stages)
    outer: list[Any] = []
    for at, stage in enumerate(stages):
        groups = stage.groupby([*outer, stage["stratum"]])
        absent = stage["sampled"] - groups["unit"].transform("nunique")
        copies = np.repeat(stage.index, np.where(groups.cumcount() == 0, absent, 0).astype(int))
        for level, records in enumerate(stages):
            added = records.iloc[copies]
            if level == at:
                added = added.assign(unit=-1 - np.arange(len(copies)))
            elif level > at:  # the record is its unit's whole population
                added = added.assign(fraction=1.0)
            completed[level] = pd.concat([completed[level], added])
        rows = np.append(rows, copies)
        outer += [stage["stratum"], stage["unit"]]
    return rows, completed
