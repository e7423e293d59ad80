# %%
import pyloglin as ll

table = ll.datasets.load("abortion_children")
even = ll.standardize(table.margin("abortion", "schooling"), total=100)
print(even)  # first row 16.48, 10.92, 5.94
print(even.converged, even.method, even.iterations, even.margin_error)
print(*even.steps(), sep="\n")  # Smith's Table 4; each step has .table

city = {"0-11": 0.2, "12": 0.5, "13+": 0.3}
ll.standardize(table, {"schooling": city, "abortion": "observed"}, total=80_000)
ll.standardize(table, within="ideal_children", total=300)  # 100 in each layer
# %%
ll.plots.standardized(even).figure.savefig("standardized.png")
# %%
religion = ll.datasets.load("abortion_religion")
shrunk = ll.shrink(religion, "~ (abortion + schooling + religion)^2")
print(shrunk.k, shrunk.weight)  # 772.27, and the prior's share k / (N + k)
print(ll.standardize(shrunk.table, total=100))
# %%
yx = table, "abortion", "schooling"
print(ll.measures(*yx))  # a Series; other variables are summed over
print(ll.measures(*yx, given="ideal_children"))  # partial: gamma 0.371, d 0.187
print(ll.conditional_measures(*yx, "ideal_children"))  # a row a layer
print(ll.measure_errors(*yx))  # estimate, se, lower, upper; also given= and conditional=True
print(ll.compare_measures(*yx, "ideal_children"))  # are the layers' measures equal?
