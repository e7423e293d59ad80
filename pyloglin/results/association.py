"""A fitted association model."""

from dataclasses import dataclass

from pyloglin.results.general import GeneralFit
from pyloglin.specs.association import AssociationSpec


@dataclass(frozen=True, eq=False, repr=False)
class AssociationFit(GeneralFit):
    """A model of the association between rows and columns, within layers."""

    spec: AssociationSpec

    _kind = "Association model"
