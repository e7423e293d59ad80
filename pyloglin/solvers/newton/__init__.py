"""The general solver: Fisher scoring and Newton's method, from several starts.

Read `general` first, and then `multistart` and `descent`. Throughout, `parameters` has an entry a
parameter, and `eta` (the predictor) and the mask `rows` have an entry a row.
"""
