"""A page as plain text, Markdown, HTML or LaTeX. In each, a label stays text."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace
from html import escape

from pyloglin.display.page import Grid, Page, WarningNote
from pyloglin.display.text import aligned, columns_text, printable, width

_WIDTH = 88
# About how many characters a line of LaTeX's article holds, in ordinary and in small type.
_LINE, _SMALL_LINE = 60, 84


def _joined(blocks: list[str], between: str = "\n\n") -> str:
    return between.join(block for block in blocks if block)


def grid_text(grid: Grid) -> str:
    rows = [[printable(text) for text in row] for row in [grid.header, *grid.rows]]
    if grid.spanner:
        stub = grid.numeric.index(True)
        rows = [[*row[:stub], "", *row[stub:]] for row in rows]
        rows[0][stub] = f"{printable(grid.spanner)}:"
    lines = columns_text(rows, [False] * bool(grid.spanner) + grid.numeric).split("\n")
    if grid.foot:
        lines.insert(-grid.foot, "")
    return _joined([printable(grid.caption), "\n".join(lines)], "\n")


def text(page: Page) -> str:
    facts = [[name, printable(value)] for name, value in page.facts.items()]
    notes = (textwrap.fill(printable(note), _WIDTH, subsequent_indent="  ") for note in page.notes)
    said, grids = "\n".join(notes), list(map(grid_text, page.grids))
    # A fit's notes explain its statistics. Those of a bare table are footnotes.
    body = [said, *grids] if facts else [*grids, said]
    return _joined([printable(page.heading), columns_text(facts, [False] * 2), *body])


def _md(label: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|~&$^@]", r"\\\g<0>", printable(label))


def _md_line(label: str) -> str:
    """At the start of a line, more characters are markup: those of headings, lists and rules."""
    return re.sub(r"^(\d*)([#+=:.)-])", r"\1\\\2", _md(label.strip()))


def _md_grid(grid: Grid) -> str:
    header = [
        f"{grid.spanner}: {name}" if grid.spanner and numeric else name
        for name, numeric in zip(grid.header, grid.numeric, strict=True)
    ]
    cells = [[_md(text) for text in row] for row in [header, ["---"] * len(header), *grid.rows]]
    rows = aligned(cells, grid.numeric)
    rows[1] = [
        "-" * (len(rule) - 1) + ":" if numeric else ":" + "-" * (len(rule) - 1)
        for rule, numeric in zip(rows[1], grid.numeric, strict=True)
    ]
    return _joined([_md_line(grid.caption), "\n".join(f"| {' | '.join(row)} |" for row in rows)])


def markdown(page: Page) -> str:
    heading = page.heading and "### " + _md(page.heading).replace("#", r"\#")
    facts = "\n".join(f"- {_md_line(name)}: {_md(value)}" for name, value in page.facts.items())
    return _joined([heading, facts, *map(_md_grid, page.grids), *map(_md_line, page.notes)])


def _ht(label: str) -> str:
    # A notebook typesets whatever stands between two dollar signs in one run of text.
    return escape(printable(label)).replace("$", "<span>$</span>")


def _html_row(tag: str, row: list[str], numeric: list[bool]) -> str:
    cells = (
        f'<{tag} style="text-align: {"right" if right else "left"}">{_ht(text)}</{tag}>'
        for text, right in zip(row, numeric, strict=True)
    )
    return f"<tr>{''.join(cells)}</tr>"


def _html_grid(grid: Grid) -> str:
    lines = ["<table>", grid.caption and f"<caption>{_ht(grid.caption)}</caption>", "<thead>"]
    if grid.spanner:
        over = f'<th colspan="{sum(grid.numeric)}" style="text-align: center">'
        lines.append(f"<tr>{'<th></th>' * grid.numeric.count(False)}{over}{_ht(grid.spanner)}")
        lines[-1] += "</th></tr>"
    rows = [_html_row("td", row, grid.numeric) for row in grid.rows]
    if grid.foot:
        rows.insert(-grid.foot, "</tbody><tbody>")
    lines += [_html_row("th", grid.header, grid.numeric), "</thead><tbody>", *rows]
    return _joined([*lines, "</tbody></table>"], "\n")


def html(page: Page) -> str:
    facts = [_html_row("td", list(fact), [False] * 2) for fact in page.facts.items()]
    blocks = [
        '<div class="pyloglin tex2jax_ignore mathjax_ignore">',
        page.heading and f"<p><strong>{_ht(page.heading)}</strong></p>",
        "\n".join(["<table>", *facts, "</table>"]) if facts else "",
        # Warnings come first, where a long table cannot push them out of sight.
        *(f"<p>{_ht(note)}</p>" for note in page.notes if isinstance(note, WarningNote)),
        *map(_html_grid, page.grids),
        *(f"<p>{_ht(note)}</p>" for note in page.notes if not isinstance(note, WarningNote)),
    ]
    return _joined([*blocks, "</div>"], "\n")


_TEX = str.maketrans(
    {c: f"\\{c}" for c in "&%$#_{}"}
    # After \\ or a rule, LaTeX takes these for an argument.
    | {c: f"{{{c}}}" for c in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "×": r"$\times$",
        "²": r"\textsuperscript{2}",
        "≤": r"$\leq$",
        "≥": r"$\geq$",
    }
)


def _tex(label: str) -> str:
    # Doubled, these would fuse into a dash or a quotation mark.
    return re.sub(r"([-',])(?=\1)", r"\1{}", printable(label).translate(_TEX))


def _tex_grid(grid: Grid) -> str:
    def minus(text: str, numeric: bool) -> str:
        return re.sub(r"^-(?=\d|inf)", "$-$", text) if numeric else text

    body = [list(map(minus, map(_tex, row), grid.numeric)) for row in grid.rows]
    cells = aligned([list(map(_tex, grid.header)), *body], grid.numeric)
    header, *rows = (" & ".join(row) + r" \\" for row in cells)
    if grid.foot:
        rows.insert(-grid.foot, r"\midrule")
    size, stub = len(grid.numeric), grid.numeric.count(False)
    sides = "".join("r" if numeric else "l" for numeric in grid.numeric)
    lines = [grid.caption and rf"{_tex(grid.caption)}\par\smallskip"]
    lines += [rf"\begin{{tabular}}{{{sides}}}", r"\toprule"]
    if grid.spanner:
        lines.append(
            "& " * stub + rf"\multicolumn{{{size - stub}}}{{c}}{{{_tex(grid.spanner)}}} \\"
        )
        lines.append(rf"\cmidrule(l){{{stub + 1}-{size}}}")
    lines += [header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}\par\medskip"]
    return _joined(lines, "\n")


def _sizes(grid: Grid) -> list[int]:
    return [max(map(width, column)) + 2 for column in zip(grid.header, *grid.rows, strict=True)]


def _panels(grid: Grid) -> Iterator[Grid]:
    """A grid too wide for paper as several, each of which repeats the leading labels."""
    sizes = _sizes(grid)
    stub = max(grid.numeric.index(True), 1) if any(grid.numeric) else len(sizes)
    room = max(_SMALL_LINE - sum(sizes[:stub]), _SMALL_LINE // 3)
    parts: list[list[int]] = [[]]
    for at in range(stub, len(sizes)):
        if parts[-1] and sum(sizes[k] for k in [*parts[-1], at]) > room:
            parts.append([])
        parts[-1].append(at)
    for part in parts:
        kept = [*range(stub), *part]
        header, *rows = ([row[k] for k in kept] for row in [grid.header, *grid.rows])
        caption = grid.caption if part is parts[0] else ""
        numeric = [grid.numeric[k] for k in kept]
        yield replace(grid, header=header, rows=rows, numeric=numeric, caption=caption)


def latex(page: Page) -> str:
    """One float. It needs the package booktabs."""
    facts = "; ".join(f"{name}: {value}" for name, value in page.facts.items())
    notes = [rf"{_tex(note)}\par" for note in [facts, *page.notes] if note]
    lines = [r"\begin{table}", r"\centering", page.heading and rf"\caption{{{_tex(page.heading)}}}"]
    if any(sum(_sizes(grid)) > _LINE for grid in page.grids):
        lines.append(r"\footnotesize\setlength{\tabcolsep}{4pt}")
    lines += [_tex_grid(panel) for grid in page.grids for panel in _panels(grid)]
    if notes:
        lines += [r"\begin{minipage}{\linewidth}\footnotesize", *notes, r"\end{minipage}"]
    return _joined([*lines, r"\end{table}"], "\n")
