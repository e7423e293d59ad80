# %%
import numpy as np
import pandas as pd
import pyloglin as ll

rng = np.random.default_rng(1)
village = np.arange(60).repeat(30)
status = rng.normal(size=60)[village] + rng.normal(size=1800)
people = pd.DataFrame({"village": village, "region": village % 4})
people["weight"] = rng.uniform(50, 300, 1800)
people["origin"] = np.digitize(status + rng.normal(size=1800), [-1, 0, 1])
people["destination"] = np.digitize(status + rng.normal(size=1800), [-1, 0, 1])
people["income"] = 20 + 3 * status + rng.normal(size=1800)

design = ll.SurveyDesign(people, weights="weight", strata="region", psu="village")
table = design.table(["origin", "destination"])
uniform = ll.association(table, "origin", "destination", pattern="uniform")
print(uniform.summary())
print(ll.compare(uniform, ll.rc(table, "origin", "destination")))
print(ll.gnm("income ~ factor(origin)", design).anova())  # a model of the records
print(ll.diagonal_reference(design, "income", "origin", "destination").weights())
# %%
print(ll.compare_estimators(ll.rc, table, "origin", "destination", quantity=lambda f: f.scores()))

pair = ll.SurveyTable(table.unweighted, table.rescaled)
found = ll.compare_estimators(ll.gnm, "~ origin + destination + Diag(origin, destination)", pair)
found.table["clogg-eliason"]  # estimate and se; see also .statistics, .fits and .notes
# %%
counts = [ll.datasets.load("france1985", count=name) for name in ("unweighted", "weighted")]
france = ll.SurveyTable(*(each.with_structural_zeros(each.counts == 0) for each in counts))
level = pd.Categorical(ll.datasets.frame("france1985")["final_level"])
options = {"objects": {"level": level}, "contrasts": "SAS"}
french = ll.compare_estimators(ll.gnm, "~ father + daughter + level", france, **options)
ll.plots.estimators(french, which="level").figure.savefig("estimators.png")
# %%
uniform.pvalue  # the second-order Rao-Scott F test of fit
uniform.survey_tests()  # every test of fit
uniform.survey_tests(ll.rc(table, "origin", "destination"))  # against a nested fit
uniform.generalized_design_effects()  # the eigenvalues behind the tests
uniform.design_effects("cells")  # or "coefficients"
uniform.design_df
