"""Tables, frames, survey designs and fitted models between Python and a running R."""

from typing import Any

import pandas as pd

from pyloglin.errors import DataError
from pyloglin.files.rdata.frames import frame_of, is_frame
from pyloglin.files.rdata.objects import check_form, is_table, table_of, value_of
from pyloglin.survey.design import SurveyDesign
from pyloglin.tables.table import Table
from rcompat.bridge import session
from rcompat.bridge.values import received, sent
from rcompat.exchange import designs, imported

_MODELS = {"glm": imported.glm, "gnm": imported.gnm, "loglm": imported.loglm}
_DESIGNS = ("survey.design2", "svyrep.design")


def to_r(
    value: Table | pd.DataFrame | SurveyDesign, *, form: str | None = None, row_vars: Any = None
) -> Any:
    """R's table, `data.frame` or survey design, as an rpy2 object.

    `form` is "table", "xtabs" or "ftable". Without it, a table from R goes back as it came, and
    any other as a `table`. `row_vars` names an ftable's row variables: by default all but the last.
    """
    check_form(value, form, row_vars)
    if isinstance(value, SurveyDesign):
        return session.for_user(designs.to_r(value))
    if isinstance(value, Table | pd.DataFrame):
        described = sent(value_of(value, form, row_vars))
        return session.for_user(session.call("objects_make", value=described).value)
    raise DataError(
        f"to_r takes a Table, a DataFrame or a SurveyDesign, not {type(value).__name__}. "
        "For a model, fit with engine='r' and take .r_object."
    )


def from_r(value: Any) -> Any:
    """A `Table`, `DataFrame`, `SurveyDesign` or `Fit` for an rpy2 object.

    It takes a table, xtabs, ftable or array of counts; a data frame; a design from svydesign or
    svrepdesign; or a loglm, glm or gnm model. A model's `Fit` holds the numbers at which R stopped,
    and `crosscheck` refits it natively.
    """
    if isinstance(value, pd.DataFrame):  # an active pandas converter has done the work
        return value.copy()
    if not session.is_r_object(value):
        raise DataError(
            f"from_r takes an rpy2 object, not {type(value).__name__}. An active converter strips "
            "R's objects of their labels, so fetch this one inside "
            "`with rpy2.robjects.default_converter.context():`."
        )
    classes = session.call("objects_classes", x=value).value
    if classes[0] in _MODELS:
        return _MODELS[classes[0]](value)
    if classes[0] in ("DBIsvydesign", "DBIrepdesign"):
        raise designs.refusal(["database"])
    if classes[0] in _DESIGNS:
        return designs.from_r(value)
    if "survey.design" in classes:
        raise designs.refusal(classes[:1])
    if "lm" not in classes:
        found = received(session.call("objects_describe", x=value).value)
        if is_table(found):
            return table_of(found)
        if is_frame(found):
            return frame_of(found)
    raise DataError(
        f"from_r cannot take R's class {classes[0]!r}. It takes tables and arrays of counts, data "
        "frames, survey designs, and models from loglm, glm and gnm."
    )
