"""Tables, frames, survey designs and fitted models between Python and a running R."""

from typing import Any

import pandas as pd

from pyloglin.errors import DataError
from pyloglin.files.rdata.frames import frame_of, is_frame
from pyloglin.files.rdata.objects import Form, check_form, is_table, table_of, value_of
from pyloglin.survey.design import SurveyDesign
from pyloglin.tables.table import Table
from rcompat.bridge import session
from rcompat.exchange import designs, imported
from rcompat.exchange.values import received, sent


def to_r(
    value: Table | pd.DataFrame | SurveyDesign, *, form: Form | None = None, row_vars: Any = None
) -> Any:
    """Turn a table, a frame or a survey design into R's own kind of object.

    Parameters
    ----------
    value : Table, DataFrame or SurveyDesign
        For a model, fit with ``engine="r"`` and take its `r_object`.
    form : {"table", "xtabs", "ftable"}, optional
        The class of a table in R. By default a table from R goes back as it came, and any other
        as a "table".
    row_vars : str or list of str, optional
        The row variables of an ftable. By default, all but the last.

    Returns
    -------
    rpy2 object
        A table, a `data.frame`, or a design of the survey package.

    Examples
    --------
    >>> counts = rcompat.to_r(ll.datasets.load("ocg1962"), form="xtabs")  # needs R
    >>> list(counts.rclass)
    ['xtabs', 'table']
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
    """Turn an object of R into a table, a frame, a survey design or a fit.

    Parameters
    ----------
    value : rpy2 object
        A table, xtabs, ftable or array of counts; a data frame; a design from svydesign or
        svrepdesign; or a model from loglm, glm or gnm.

    Returns
    -------
    Table, DataFrame, SurveyDesign or Fit
        A fit holds the numbers at which R stopped, and `pyloglin.crosscheck` refits it natively.

    Examples
    --------
    >>> counts = rcompat.to_r(ll.datasets.load("yamaguchi"))  # needs R
    >>> rcompat.from_r(counts).dims["country"]
    ['US', 'UK', 'Japan']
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
    if classes[0] in ("loglm", "glm", "gnm"):
        return imported.fit_of(value, classes[0])
    if classes[0] in ("survey.design2", "svyrep.design"):
        return designs.from_r(value)
    if classes[0] in ("DBIsvydesign", "DBIrepdesign"):
        raise designs.refusal(["database"])
    if "survey.design" in classes:
        raise designs.refusal(classes[:1])
    if "lm" not in classes:
        described = received(session.call("objects_describe", x=value).value)
        if is_table(described):
            return table_of(described)
        if is_frame(described):
            return frame_of(described)
    raise DataError(
        f"from_r cannot take R's class {classes[0]!r}. It takes tables and arrays of counts, data "
        "frames, survey designs, and models from loglm, glm and gnm."
    )
