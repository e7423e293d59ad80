"""Notice data that would give a wrong table without any error.

Levels that count cases twice
    `totals` decides which levels are totals or subtotals, and warns. Its evidence is their
    labels, from `total_labels`, and their counts, from `row_sums`.
Numbers that are not counts of cases
    `statistics` knows percentages, rates, codes and bases by their labels.
    `weights` tells sampling weights from frequencies.
Variables that are no classification
    `many_levels` notices identifiers and continuous measurements.

These modules take arrays and frames, and know nothing of `Table`.
"""
