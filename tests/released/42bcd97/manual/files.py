# %%
from pathlib import Path

import pyloglin as ll

Path("votes.csv").write_text("Votes in 1972\n\nRegion;Party;N\nNA;01;1.275\nNA;02;364,5\n")
table = ll.read_table("votes.csv", count="n")
assert table.dims == {"Region": ["NA"], "Party": ["01", "02"]}
assert table.counts.tolist() == [[1275, 364.5]]
# %%
Path("mobility.csv").write_text("""\
country,father,farm,shop,Total
US,farm,50,17,67
,shop,-,90,90
UK,farm,30,28,58
,shop,4,110,114
""")
table = ll.read_table("mobility.csv", names=["country", "father", "son"], empty="zero", totals=True)
assert table.counts.tolist() == [[[50, 17], [0, 90]], [[30, 28], [4, 110]]]
# %%
Path("people.csv").write_text("class;pay\nlow;1,5\nhigh;NA\nhigh;3,25\nlow;?\n")
people = ll.read_frame("people.csv", levels={"class": ["low", "high"]}, missing=["?"])
assert people["pay"].sum() == 4.75
assert list(people["class"].cat.categories) == ["low", "high"]
