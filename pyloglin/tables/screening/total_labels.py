"""What a level's label says of its being a total."""

import re

_TOTAL = re.compile(
    r"(all|sums?|Σ|(grand |sub-?|row |col(umn|\.)? )?tot(als?|\.)|(ins)?gesamt|gesamtergebnis|summe"
    r"|zusammen|ensemble|total général|totaa?le?|totalt|razem|ogółem|celkem|összesen|yhteensä"
    r"|total result|всего|итого|合計|合计|总计)( \(n\))?:?",
    re.I,
)
# "Total persons", "Science, total" and "All ages", but not "All other" or "All of the time".
_CLAIM = re.compile(
    r"\b((sub-?)?tot(als?|aa?le?|alt)|(ins)?gesamt|zusammen|ensemble)\b"
    r"|^(all|alle|tous|toutes|tod[oa]s)\b(?! (others?|of|the|autres|anderen?)\b)",
    re.I,
)
# These are as often levels like any other, as in "Both parents".
_HINT = re.compile(r"(both|ambos|any)\b.*|persons|people|overall|everyone|combined|_?T", re.I)


def is_total_label(label: object) -> bool:
    """Tell whether a label is a word for a total."""
    return bool(_TOTAL.fullmatch(str(label).strip()))


def claims_total(label: object) -> bool:
    """Tell whether a label is a word for a total, or a longer name with such a word."""
    return isinstance(label, str) and (is_total_label(label) or bool(_CLAIM.search(label)))


def suggests_total(label: object) -> bool:
    """Tell whether a label would mean a total, if its counts were the sum of others."""
    return claims_total(label) or (isinstance(label, str) and bool(_HINT.fullmatch(label)))
