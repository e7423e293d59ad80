"""A hierarchical model's conditional independences, in words."""

from collections.abc import Iterable, Sequence

from pyloglin.algebra.hierarchy import Margins, connected_parts, neighbours, variables


def _joined(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def independences(margins: Margins, names: Sequence[str], proviso: str) -> list[str]:
    """Sentences that between them cover every pair of variables that share no margin.

    Variables are independent given any set that separates them in the interaction graph
    (Darroch, Lauritzen and Speed 1980). The sets used are the minimal ones next to a variable.
    """
    absent = [axis for axis in range(len(names)) if axis not in variables(margins)]
    graph = (*margins, *((axis,) for axis in absent))
    separators = {
        tuple(sorted(neighbours(graph, part)))
        for axis in range(len(names))
        for part in connected_parts(graph, without={axis} | neighbours(graph, {axis}))
    }

    def group(axes: Iterable[int]) -> str:
        members = [names[axis] for axis in sorted(axes)]
        return members[0] if len(members) == 1 else f"({', '.join(members)})"

    sentences = []
    for separator in sorted(separators, key=lambda axes: (len(axes), axes)):
        groups = [group(part) for part in connected_parts(graph, without=separator)]
        given = f" given {_joined([names[axis] for axis in separator])}" if separator else ""
        if len(groups) == 2:
            sentences.append(f"{groups[0]} is independent of {groups[1]}{given}{proviso}.")
        else:
            sentences.append(f"{_joined(groups)} are mutually independent{given}{proviso}.")
    return sentences + [f"The levels of {names[a]} are equally likely{proviso}." for a in absent]
