# %%
import pyloglin as ll

boston = ll.datasets.load("boston")
fit = ll.loglin(boston, "{AS}{AO}{SO}{MA}{MO}", add=0.5)
print(fit.summary())
assert (round(fit.deviance, 2), fit.df_resid) == (35.39, 44)
# %%
fit.lambdas()  # every level, summing to zero: estimate, se, z and tau
fit.lambdas(coding="treatment")  # against each variable's first level
fit.lambdas(errors="goodman")  # the errors that the paper prints
fit.logit("M")  # the log odds of being found
assert fit.independences() == ["M is independent of S given A and O."]
# %%
unrelated = ll.loglin(boston, "{ASO}{M}", add=0.5)
ax = ll.plots.mosaic(unrelated, variables=["A", "O", "S"], kind="adjusted")
ax.figure.savefig("boston-mosaic.png")
# %%
smaller = ll.loglin(boston, "{AS}{AO}{SO}{MA}", add=0.5)
ll.compare(smaller, fit)[["model", "terms", "delta_deviance", "delta_df", "percent_reduction"]]

ll.search(boston, add=0.5).head()  # all 114 models, by Raftery's BIC
ll.search(boston, add=0.5, criterion="test")  # stepwise, by tests at the 0.05 level
ll.term_tests(boston, add=0.5)  # partial and marginal association
# %%
import warnings

with warnings.catch_warnings():
    warnings.simplefilter("ignore", ll.BoundaryWarning)
    sparse = ll.loglin(boston, "{AS}{AO}{SO}{MA}{MO}")  # no man under 21 had children
assert (len(sparse.boundary), sparse.df_resid, sparse.df_nominal) == (10, 35, 44)
