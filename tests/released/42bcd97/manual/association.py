# %%
import pyloglin as ll

table = ll.datasets.load("yamaguchi")
variables = "father", "son", "country"
grid = ll.association_grid(table, *variables, diagonal="exclude")
print(grid)  # grid.table is the frame
fit = grid.fits["rc", "multiplicative"]
print(fit.summary())

fit.phi  # US 0.6080, UK 0.6311, Japan 0.4817
fit.phi_table(reference="US")  # ratios, with errors, limits and quasi standard errors
fit.percent_differences(reference="US")  # Japan is 20.8% lower
fit.scores(weighting="none").estimate  # his note 8, whose row scores include the strength
# %%
ll.plots.layer_scores(fit, reference="US").figure.savefig("layer-scores.png")
# %%
made_up = {"index": [0.0, 1.0, 3.0]}  # an invented covariate, a value a layer
trend = ll.unidiff(table, *variables, layer_formula="~ index", layer_data=made_up)
trend.layer_coefficients(relative=True)  # the slope as a share of the intercept
# %%
ll.marginal_homogeneity(table, *variables)
