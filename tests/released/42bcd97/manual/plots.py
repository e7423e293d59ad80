# %%
import pyloglin as ll

mobility = ll.datasets.load("ocg1962")
ax = ll.plots.mosaic(ll.loglin(mobility, "~ father + husband"))
ax.figure.savefig("mosaic.png")  # or .pdf, .svg
# %%
countries = ll.datasets.load("yamaguchi")
common = ll.association(countries, "father", "son", "country", diagonal="exclude")
ll.plots.residuals(common, kind="adjusted").figure.savefig("residuals.png")
# %%
erikson = ll.datasets.load("erikson").margin("origin", "destination")
two = ll.rc(erikson, "origin", "destination", ndim=2, diagonal="exclude")
ll.plots.rc_scores(two).figure.savefig("rc-scores.png")
# %%
models = ll.search(ll.datasets.load("boston"), add=0.5)
ll.plots.search(models).figure.savefig("search.png")
# %%
import matplotlib.pyplot as plt

unidiff = ll.unidiff(countries, "father", "son", "country")
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
ll.plots.pattern(unidiff, left)
ll.plots.layer_scores(unidiff, right).set_title("Strength")
plt.close("all")
