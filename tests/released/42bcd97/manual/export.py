# %%
import pyloglin as ll

table = ll.datasets.load("yamaguchi")
sides = table, "father", "son", "country"
common = ll.association(*sides, diagonal="exclude")
unidiff = ll.unidiff(*sides, diagonal="exclude")

unidiff.tidy()  # a row an estimate
unidiff.glance()  # one row of statistics
print(ll.export(ll.compare(common, unidiff), "markdown", columns=["model", "deviance", "df_resid"]))
ll.export({"Common": common, "UNIDIFF": unidiff}, "estimates.tex", title="Three countries")
