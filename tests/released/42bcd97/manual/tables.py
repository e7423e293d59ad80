# %%
import pandas as pd
import pyloglin as ll

table = ll.Table([[488, 625], [302, 309]], {"found": ["yes", "no"], "children": ["no", "yes"]})
cells = table.to_frame()
assert ll.Table.from_frame(cells, count="count") == table

people = pd.DataFrame({"sex": ["f", "m", "f"], "vote": ["left", "left", "right"]})
ll.Table.from_frame(people, ["sex", "vote"], levels={"vote": ["right", "left"]})
ll.Table.from_crosstab(pd.crosstab(people.sex, people.vote, margins=True), totals=True)
boston = ll.datasets.load("boston")
# %%
boston.margin("M", "S")  # variables come in the order asked
boston.subset({"A": ["21-30", "31-60"]})
boston.merge("O", {"white collar": ["high white collar", "low white collar"]})
boston.reorder({"M": ["not found", "found"]})
# %%
boston.margin("M", "O").percentages(within="O").unstack()
boston.margin("M", "A").odds("M", "found")
boston.margin("M", "A").odds_ratios()
boston.margin("M", "A", "S").odds_ratios("M", "A", kind="reference", confidence=0.9, add=0.5)
# %%
mobility = ll.datasets.load("ocg1962")
movers = mobility.with_structural_zeros([(level, level) for level in mobility.dims["father"]])
boston.with_structural_zeros([{"A": "14-20", "S": "children"}])
