"""The order in which R sorts text in an English locale, whatever this machine's locale is.

It follows the three levels of the Unicode collation algorithm, as R built with ICU does: letters,
then accents, then case. Scripts other than Latin are ordered by code point.
"""

import unicodedata

_SIGNS = "\t\n\v\f\r _-‐‒–—,;:!¡?¿.·'‘’\"“”«»()[]{}§¶@*/\\&#%‰`^°©®+±÷×<=>¬|~−≤≥¢$£¥€"
_SIGN_RANK = {sign: rank for rank, sign in enumerate(_SIGNS)}
# Acute, grave, breve, circumflex, caron, ring, diaeresis, double acute, tilde, dot, stroke,
# cedilla, ogonek, macron.
_ACCENTS = "\u0301\u0300\u0306\u0302\u030c\u030a\u0308\u030b\u0303\u0307\u0338\u0327\u0328\u0304"
_ACCENT_RANK = {accent: rank for rank, accent in enumerate(_ACCENTS, 1)}
# Letters that Unicode does not decompose, but that sort as variants of plain ones.
_VARIANTS = {
    "ø": "o\u0338",
    "ł": "l\u0335",
    "đ": "d\u0335",
    "ħ": "h\u0335",
    "ð": "d\u0336",
    "æ": "a\u0336e",
    "œ": "o\u0336e",
    "ß": "s\u0336s",
}
_FIRST_LETTER = 0x200000  # beyond every code point, so that signs come before digits and letters


def sort_key(text: str) -> tuple[list[int], list[int], list[bool], str]:
    """A key for `sorted`: signs, digits, letters; plain before accented; lower before upper."""
    letters = []
    accents = []
    capitals = []
    for character in unicodedata.normalize("NFKD", text):
        lower = character.lower()
        for part in _VARIANTS.get(lower, lower):
            if unicodedata.combining(part):
                accents.append(_ACCENT_RANK.get(part, ord(part)))
                continue
            by_code_point = ord(part) + (_FIRST_LETTER if part.isalnum() else len(_SIGNS))
            letters.append(_SIGN_RANK.get(part, by_code_point))
            accents.append(0)
            capitals.append(character != lower)
    return letters, accents, capitals, text
