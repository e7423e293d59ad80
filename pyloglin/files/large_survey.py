"""A survey's table straight from a file."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from pyloglin.files.read import read_frame
from pyloglin.survey.design import SurveyDesign
from pyloglin.survey.table import SurveyTable


def read_survey_table(
    path: str | PathLike[str],
    variables: str | Sequence[str],
    *,
    weights: str | None = None,
    strata: str | Sequence[str | None] | None = None,
    psu: str | Sequence[str | None] | None = None,
    fpc: str | Sequence[str] | None = None,
    lonely_psu: str = "fail",
    levels: Mapping[str, Sequence[Any]] | None = None,
    stream: bool | None = None,
    **options: Any,
) -> SurveyTable:
    """`SurveyDesign(read_frame(path, **options), ...).table(variables, levels=levels)`."""
    frame = read_frame(path, **options)
    design = SurveyDesign(
        frame, weights=weights, strata=strata, psu=psu, fpc=fpc, lonely_psu=lonely_psu
    )
    return design.table(variables, levels=levels)
