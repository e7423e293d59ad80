# %%
import numpy as np
import pandas as pd
import pyloglin as ll

rng = np.random.default_rng(1)
classes = ["service", "routine", "manual", "farm"]
father, own = rng.integers(4, size=(2, 3000))
means = np.array([1.0, 3.0, 3.5, 6.0])
people = pd.DataFrame({"father": np.take(classes, father), "own": np.take(classes, own)})
people["school"] = rng.normal(11, 2, 3000)
people["y"] = 0.4 * means[father] + 0.6 * means[own] - 0.1 * people["school"]
people["y"] += rng.normal(size=3000)

model = people, "y", "father", "own"
fit = ll.diagonal_reference(*model, covariates=["school"], classes=classes)
print(fit.summary())
# %%
fit.origin_weight, fit.destination_weight  # one value, or one a class
fit.weights()  # with errors and limits; side="destination" for 1 - p
fit.class_profiles()  # each class's intercept and slopes
fit.mobility_effects()
fit.cell_means()["estimate"].unstack()  # covariates at their means
fit.cell_means({"school": 16})
fit.predict(people.head(), se=True)
fit.robust().weights()  # sandwich errors; robust("column") clusters them
fit.confint("origin weight", method="profile")
# %%
cells = ll.datasets.frame("ocg1962")
couples = cells.loc[cells.index.repeat(cells["count"])].reset_index(drop=True)
usual = dict(zip(cells["father"].unique(), [2.1, 2.3, 2.6, 2.9, 3.6]))  # invented
expected = 0.4 * couples["father"].map(usual) + 0.6 * couples["husband"].map(usual)
couples["children"] = rng.poisson(expected)
fertility = ll.diagonal_reference(couples, "children", "father", "husband")
ll.plots.diagonal_means(fertility).figure.savefig("diagonal-means.png")
# %%
moving = ll.diagonal_reference(*model, covariates=["school"], mobility=["moved"])
ll.compare(fit, moving)

sobel = ll.diagonal_models(*model, covariates=["school"], mobility=["moved"], classes=classes)
sobel.models, sobel.comparisons, sobel.fits[13].weights()
