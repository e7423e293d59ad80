# %%
import pandas as pd
import pyloglin as ll

frame = pd.DataFrame({"a": list("ppqq"), "b": list("uvuv"), "n": [10, 20, 30, 45]})
fit = ll.loglin(ll.Table.from_frame(frame, ["a", "b"], count="n"), "~ a + b")
