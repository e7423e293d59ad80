"""Cases in which R's svyloglin fails or misleads."""

import numpy as np
import pytest

import pyloglin as ll
from fixtures.cases.survey import design, schools
from pyloglin.errors import BoundaryWarning, DataError, DataWarning

pytestmark = pytest.mark.doubtful

VARIABLES, MODEL = ["stype", "comp.imp"], "~ stype + comp.imp"
SCHOOLS = schools("apiclus1")


def clustered(frame):
    return ll.SurveyDesign(frame, weights="pw", psu="dnum", fpc="fpc")


def test_missing_values_make_a_domain(engine):
    known = (SCHOOLS.dnum != 637) & (SCHOOLS.index % 10 > 0)
    frame = SCHOOLS.assign(stype=SCHOOLS.stype.where(known))
    with pytest.warns(DataWarning, match=f"Dropped {(~known).sum()} of 183"):
        fit = ll.loglin(clustered(frame).table(VARIABLES), MODEL, engine=engine)
    assert fit.estimates.mean.sum() == pytest.approx(known.sum())
    domain, fewer = (
        ll.loglin(each.table(VARIABLES), MODEL)
        for each in (clustered(SCHOOLS).subset(known), clustered(SCHOOLS[known]))
    )
    np.testing.assert_allclose(fit.se, domain.se, 1e-6)
    # Dropping the rows would leave 13 of the 757 districts, and not 15.
    ratio = 15 / 14 * (1 - 15 / 757) / (13 / 12 * (1 - 13 / 757))
    np.testing.assert_allclose(fit.se / fewer.se, np.sqrt(ratio), 1e-6)


@pytest.mark.parametrize("variance", ["linearization", "jackknife"])
def test_an_empty_cell_spoils_only_what_depends_on_it(variance, engine):
    data = design("apiclus1").subset("!(stype == 'M' & comp.imp == 'Yes')")
    options = {"variance": variance, "engine": engine}
    with pytest.warns(BoundaryWarning, match="M.*Yes"):
        fit = ll.loglin(data.table(VARIABLES), "~ stype * comp.imp", **options)
    rest = ll.loglin(data.subset("stype != 'M'").table(VARIABLES), "~ stype * comp.imp", **options)
    known = fit.se.dropna()
    shared = known.index.intersection(rest.se.index)[1:]
    assert len(shared) == 3
    np.testing.assert_allclose(known[shared], rest.se[shared], 1e-6)


def test_a_level_unused_after_subsetting(engine):
    frame = SCHOOLS.astype({"stype": "category"})
    with pytest.warns(DataWarning, match="no record are left out: H"):
        table = clustered(frame).subset("stype != 'H'").table(VARIABLES)
    fit = ll.loglin(table, MODEL, engine=engine)
    assert fit.df_resid == 1

    levels = {"stype": ["E", "M", "H"]}
    kept = clustered(frame).subset("stype != 'H'").table(VARIABLES, levels=levels)
    with pytest.warns(BoundaryWarning, match="H"):
        padded = ll.loglin(kept, MODEL, engine=engine)
    assert (padded.df_resid, padded.pvalue) == (1, pytest.approx(fit.pvalue))
    np.testing.assert_allclose(padded.se[fit.se.index], fit.se, 1e-6)


def test_a_stratum_of_one_unit_is_named():
    frame = SCHOOLS.assign(region=np.where(SCHOOLS.dnum == 637, "north", "south"))
    with pytest.raises(DataError, match=r"Stratum 'north' has only one.*lonely_psu"):
        ll.SurveyDesign(frame, weights="pw", strata="region", psu="dnum")


@pytest.mark.parametrize("variance", ["linearization", "jackknife"])
def test_a_margin_that_the_design_fixes_has_no_error(variance, engine):
    fit = ll.loglin(design("apistrat").table(VARIABLES), MODEL, variance=variance, engine=engine)
    assert list(fit.se == 0) == [name.startswith("stype") for name in fit.se.index]
    assert list(fit.vcov.any()) == list(fit.se > 0)
    assert "stype" in str(fit.summary())


@pytest.mark.parametrize("variance", ["linearization", "jackknife", "bootstrap"])
def test_a_census_has_no_sampling_error(variance, engine):
    census = ll.SurveyDesign(SCHOOLS, psu="dnum", fpc=15)
    options = {"replicates": 4} if variance == "bootstrap" else {}
    fit = ll.loglin(census.table(VARIABLES), MODEL, variance=variance, engine=engine, **options)
    assert (fit.se == 0).all()
