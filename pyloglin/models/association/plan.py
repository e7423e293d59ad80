"""The options that define an association model: their checks, and its label and title."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod
from numbers import Integral
from typing import Literal

from pyloglin import limits
from pyloglin.errors import ModelError
from pyloglin.models.association.patterns import CELLWISE, Design, Pattern, Sides, spell

LayerEffect = Literal["homogeneous", "uniform", "multiplicative", "heterogeneous"]
DiagonalRule = Literal["include", "exclude", "common", "layer"]

# A named parameter takes the memory of about this many cells.
_CELLS_A_PARAMETER = 10

# How a title words the options, where their names are not already the field's words.
_PATTERN_WORDS = {
    "null": "independence",
    "uniform": "uniform association",
    "row": "row effects",
    "column": "column effects",
    "row+column": "row and column effects",
    "full": "full interaction",
}
_EFFECT_WORDS = {
    "homogeneous": "constant over layers",
    "uniform": "uniform layer effect",
    "multiplicative": "log-multiplicative layer effect",
    "heterogeneous": "separate in each layer",
}
_DIAGONAL_WORDS = {"exclude": "excluded", "common": "in common", "layer": "by layer"}


@dataclass(frozen=True, eq=False)
class Plan:
    """The options of an association model, as `association` describes them.

    `layers` are the layers' labels, and `phi` is the design of the layer effect over them.
    If `phi_by_dimension`, each dimension of an RC(M) model has its own layer scores.
    """

    sides: Sides
    layers: Sequence[str]
    patterns: tuple[Pattern, ...]
    baseline: tuple[Pattern, ...]
    layer_effect: LayerEffect
    diagonal: DiagonalRule
    ndim: int
    equal_scores: bool
    phi: Design
    layer_formula: str | None
    phi_by_dimension: bool

    @property
    def all_patterns(self) -> tuple[Pattern, ...]:
        return (*self.patterns, *self.baseline)

    def check(self, has_layers: bool) -> None:
        """Refuse options that do not go together, and models too large to hold."""
        patterns = self.all_patterns
        effect = self.layer_effect
        if effect != "homogeneous" and not has_layers:
            raise ModelError(f"layer_effect={effect!r} needs layers. Name them with layer=.")
        if self.layer_formula is not None and effect not in ("uniform", "multiplicative"):
            raise ModelError("layer_formula= needs layer_effect='multiplicative' or 'uniform'.")
        if "rc" not in patterns and (self.ndim != 1 or self.equal_scores):
            raise ModelError("ndim= and equal_scores= belong to pattern='rc'. Leave them out.")
        most = min(self.sides.shape) - 1
        if isinstance(self.ndim, bool) or not (isinstance(self.ndim, Integral) and self.ndim >= 1):
            raise ModelError(f"ndim={self.ndim!r} must be a whole number from 1 to {most}.")
        if self.ndim > most:
            table = "a {} × {} table".format(*self.sides.shape)
            raise ModelError(f"ndim={self.ndim} is too many dimensions: {table} has {most}.")
        if effect in ("multiplicative", "heterogeneous") and self.baseline and not self.patterns:
            raise ModelError(f"There is no pattern for layer_effect={effect!r} to vary. Give one.")
        if "symmetry" in self.baseline or ("symmetry" in patterns and len(self.patterns) > 1):
            raise ModelError("'symmetry' binds the margins and stands alone. Use 'quasi-symmetry'.")
        if "symmetry" in patterns and (effect == "uniform" or self.baseline):
            raise ModelError("'symmetry' has no baseline or uniform effect. Use 'quasi-symmetry'.")

        cells = prod(self.sides.shape)
        remedy = "Merge levels or use a simpler pattern"
        if effect == "heterogeneous" and self.patterns:
            size = _CELLS_A_PARAMETER * len(self.layers) * cells
            subject = "A pattern by layer has {} cells to lay out"
            limits.check("MAX_CELLS", size, subject, "Fit the layers one by one")
        if any(pattern in CELLWISE for pattern in patterns):
            subject = "A parameter for each cell or pair of cells takes the room of {} cells"
            limits.check("MAX_CELLS", _CELLS_A_PARAMETER * cells, subject, remedy)
        entries = 2 * self.ndim * patterns.count("rc")
        entries += len(self.sides.rows) * patterns.count("crossings")
        subject = "The pattern's design has {} entries"
        limits.check("MAX_CELLS", len(self.layers) * cells * entries, subject, remedy)

    def describe(self, has_layers: bool, *, as_title: bool = False) -> str:
        """The model by its options, as in "full, multiplicative", or in the field's words."""
        rc = f"RC({self.ndim}{', equal scores' if self.equal_scores else ''})"
        wording = _PATTERN_WORDS | {"rc": f"{rc} association"} if as_title else {"rc": rc}
        if as_title and has_layers:
            wording["null"] = "conditional independence"
        text = spell(self.patterns, wording)
        if has_layers and (self.patterns or self.layer_effect == "uniform"):
            text += f", {_EFFECT_WORDS[self.layer_effect] if as_title else self.layer_effect}"
            if as_title and self.patterns == ("full",) and self.layer_effect == "multiplicative":
                text = "UNIDIFF (log-multiplicative layer effect)"
            if self.layer_formula:
                text += f" {self.layer_formula}"
        if self.baseline:
            text += f", baseline {spell(self.baseline, wording)}"
        if self.diagonal != "include":
            text += f", diagonal {_DIAGONAL_WORDS[self.diagonal]}"
        return text[0].upper() + text[1:] if as_title else text


def unused_scores(patterns: Sequence[Pattern], layer_effect: str) -> list[str]:
    """Those of the options "row_scores" and "column_scores" that a model has no use for."""
    parts = {layer_effect, *patterns}
    users = {"row_scores": "column", "column_scores": "row"}
    return [option for option, user in users.items() if not parts & {"uniform", "row+column", user}]
