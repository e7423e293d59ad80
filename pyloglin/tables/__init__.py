"""Tables of counts with named variables and ordered levels. Start at `table`.

`base` has what a table holds. `Table` adds the methods of `regroup`, `describe` and `flat` to it.

Making a table
    `tabulate` cross-classifies a frame's rows, and `crosstab` reads a two-way display.
    `frames` converts Polars and Arrow frames. `checks` refuses bad names, sizes and counts.
    `screening` notices data that are not what they seem, such as totals and sampling weights.
Levels and cells
    `levels` codes a column and finds a level by its label. `order` orders text levels.
    `cells` matches a user's arrays and lists to the cells.
Using a table
    `regroup` makes margins, subsets and merged levels. `describe` gives percentages and odds.
    `flat` prints. `provenance` remembers that counts are estimates or sums of weights.
"""
