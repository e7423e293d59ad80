"""The strength of association by layer: Xie's (1992) phi and Yamaguchi's (1987) beta."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from pyloglin.arrays import Floats, Ints, Mask
from pyloglin.errors import ModelError, listing
from pyloglin.models.association.derivatives import Jet
from pyloglin.models.association.layers import find_layers
from pyloglin.models.association.parameters import Measure, Reading, crossed
from pyloglin.models.association.structure import Component


def orientation(values: Floats, along: Floats) -> float:
    """The sign that makes `values` agree with `along`; at a tie, the first of them positive."""
    agreement = float(values @ along)
    if abs(agreement) <= 1e-7 * np.linalg.norm(values) * np.linalg.norm(along):
        clear = values[np.abs(values) > 1e-6 * np.abs(values).max(initial=0)]
        agreement = clear[0] if clear.size else 1
    return -1.0 if agreement < 0 else 1.0


def matching(reference: Floats, found: Floats) -> Ints:
    """For each row of `reference`, the row of `found` that is most like it, up to sign."""
    lengths = np.linalg.norm(found, axis=1) * np.linalg.norm(reference, axis=1)[:, None]
    likeness = np.nan_to_num(np.abs(reference @ found.T) / lengths.clip(1e-300))
    return np.asarray(linear_sum_assignment(-likeness)[1])


@dataclass(frozen=True, eq=False)
class Split:
    """In the live layers, a component's raw multiplier is `location` + `scale` * `phi`."""

    component: Component
    phi: Jet
    scale: Jet
    location: Jet


class Strengths:
    """The conventions for phi, fixed at the estimate.

    `live` marks the layers whose phi the data determine. If `centred`, a common term can absorb
    any multiple of the pattern, so that phi has no natural zero.
    """

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._centring = reading.centring(reading.informative(), "marginal")
        self._components = reading.role("pattern")
        self.live, self.centred = self._find_live()
        surfaces = self._surfaces(reading.estimate)
        raw = [self._raw(reading.estimate, each).value for each in self._components]
        raw = [phi - phi.mean() * self.centred for phi in raw]
        sizes = np.linalg.norm(surfaces, axis=1) * np.linalg.norm(raw, axis=1)
        order = np.argsort(-sizes, kind="stable")
        self._reference = surfaces[order]
        self._signed = [raw[m] * self._sign(raw[m], surfaces[m]) for m in order]

    @cached_property
    def dimensions(self) -> "list[pd.Index[Any]]":
        numbers = pd.RangeIndex(1, len(self._components) + 1, name="dimension")
        return [numbers] if self._reading.plan.phi_by_dimension else []

    def _centre(self, surface: Floats) -> Floats:
        centring = self._centring
        return np.sqrt(centring.weights) * centring.columns(surface.ravel()[centring.cells])

    def _surfaces(self, at: Jet) -> Floats:
        shape = self._reading.shape
        return np.array([self._centre(c.pattern(at.value, shape)) for c in self._components])

    def _raw(self, at: Jet, component: Component) -> Jet:
        return self._reading.multipliers(at, component)[self.live if self.live.any() else ...]

    def _sign(self, phi: Floats, surface: Floats) -> float:
        if not self.centred:
            return orientation(phi, np.ones(phi.size))
        total = self._reading.model.association(self._reading.estimate.value)
        return orientation(surface, self._centre(total[self.live].mean(axis=0)))

    def _find_live(self) -> tuple[Mask, bool]:
        reading, first = self._reading, self._components[0]
        whole = first.pattern(reading.estimate.value, reading.shape).ravel()[self._centring.cells]
        if np.linalg.norm(self._surfaces(reading.estimate)[0]) <= 1e-9 * np.abs(whole).max(
            initial=1e-3
        ):
            return np.zeros(len(reading.layers), dtype=bool), False
        if reading.ambiguous:
            return np.zeros(len(reading.layers), dtype=bool), False
        if reading.plain:
            return np.ones(len(reading.layers), dtype=bool), False
        # Other layers are judged against the fullest, the likeliest to have a phi of its own.
        cells = reading.interior.sum(axis=(1, 2))
        anchor = np.lexsort((-reading.counts.sum(axis=(1, 2)), -cells))[0]
        contrast = self._centring.weights * self._centring.columns(whole)

        def effects(at: Jet) -> Jet:
            surface = reading.surface(at, first.parts)[self._centring.cells]
            return reading.multipliers(at, first) * surface.mapped(contrast[None])

        def ratios(at: Jet) -> Jet:
            phi = reading.multipliers(at, first)
            return phi / phi[anchor]

        live = reading.determined(ratios)
        if live.sum() == 1 and (reading.plan.baseline or reading.plan.diagonal == "common"):
            apart = reading.determined(lambda at: effects(at) - effects(at)[anchor])
            if apart.sum() == 1:  # the pattern too is partly lost, so judge by phi alone
                apart = self._find_spaced(int(anchor), cells)
            if apart.sum() > 1:
                return apart, True
        return live & (live.sum() > 1 or np.count_nonzero(cells) == 1), False

    def _find_spaced(self, anchor: int, cells: Ints) -> Mask:
        """The layers whose distance from the anchor is known, in units of another's distance."""
        other = np.where(np.arange(cells.size) == anchor, -1, cells).argmax()

        def spacing(at: Jet) -> Jet:
            phi = self._reading.multipliers(at, self._components[0])
            return (phi - phi[anchor]) / (phi[other] - phi[anchor])

        found = self._reading.determined(spacing)
        return found & bool(found.sum() > 2)

    def split(self, at: Jet) -> list[Split]:
        """A part for each dimension, with the order and signs that match the estimate's."""
        several, splits = len(self._components) > 1, []
        order = matching(self._reference, self._surfaces(at)) if several else [0]
        for signed, number in zip(self._signed, order, strict=True):
            raw = self._raw(at, self._components[number])
            location = raw.mean() * float(self.centred)
            phi = raw - location if self.centred else raw
            scale = phi.norm() * orientation(phi.value, signed)
            # A lone layer's phi is a constant, and rounding error is not to give it a slope.
            unit = phi / scale if phi.value.size > 1 else at.constant(phi.value / scale.value)
            splits.append(Split(self._components[number], unit, scale, location))
        return splits

    def _measure(self, function: Any, index: "pd.Index[Any]", kept: Mask) -> Measure:
        def each(at: Jet) -> Jet:
            return Jet.stack([function(split, at) for split in self.split(at)])

        return Measure(each, crossed(*self.dimensions, index), np.tile(kept, len(self._signed)))

    def _place(self, reference: Any) -> int:
        """A reference layer's position among the live ones."""
        place = layer_place(self._reading, reference, self.live)
        if self.centred:
            raise ModelError(
                "This model's common terms can absorb the pattern, so phi has no natural zero and "
                "its ratios mean nothing. Use the centred phi of phi_table(), or drop those terms."
            )
        return place

    def phi(self, reference: Any = None, log: bool = False) -> Measure:
        if log and reference is None:
            raise ModelError("log=True gives log ratios, so it needs a reference= layer.")
        place = None if reference is None else self._place(reference)

        def function(split: Split, _: Jet) -> Jet:
            phi = split.phi if place is None else split.phi / split.phi[place]
            return phi.log() if log else phi

        return self._measure(function, self._reading.layers, self.live)

    def percent_differences(self, reference: Any) -> Measure:
        layers, live = self._reading.layers, self.live
        bases = list(layers[live] if reference is None else [reference])
        places = np.array([self._place(base) for base in bases], dtype=int)
        base, own = np.repeat(places, live.sum()), np.tile(np.arange(live.sum()), places.size)

        def function(split: Split, _: Jet) -> Jet:
            return (split.phi[own] - split.phi[base]) / split.phi[base] * 100.0

        named = pd.Index(list(layers[live][places]), name="reference", tupleize_cols=False)
        return self._measure(function, crossed(named, layers), np.tile(live, places.size))

    def coefficients(self, relative: bool) -> Measure:
        names = self._reading.plan.phi[1]
        constant = np.array([name == "(Intercept)" for name in names], dtype=float)
        if relative and (self.centred or not constant.any()):
            raise ModelError("This model identifies no intercept for phi. Use relative=False.")

        def function(split: Split, at: Jet) -> Jet:
            own = at[split.component.at] - split.location * at.constant(constant)
            return own / (own[constant > 0] if relative else split.scale)

        kept = np.full(len(names), self.live.any())
        return self._measure(function, pd.Index(names, name="term"), kept)


def layer_place(reading: Reading, reference: Any, live: Mask) -> int:
    """The position of a layer among those that are `live`."""
    place = int(find_layers(reading.layers, [reference])[0])
    if place < 0:
        known = listing(map(repr, reading.layers))
        raise ModelError(f"reference={reference!r} is not a layer. Use one of {known}.")
    if not live[place]:
        raise ModelError(f"The data give layer {reference!r} no estimate. Use another reference.")
    return int(live[:place].sum())


class Shifts:
    """Yamaguchi's beta, which sums to zero over the `live` layers."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self.component = reading, reading.role("uniform")[0]
        anchor = reading.interior.sum(axis=(1, 2)).argmax()
        self.live = np.ones(len(reading.layers), dtype=bool)
        if not (reading.interior == reading.interior[0]).all():
            self.live = reading.determined(lambda at: self._raw(at) - self._raw(at)[anchor])

    def _raw(self, at: Jet) -> Jet:
        return self._reading.multipliers(at, self.component)

    def location(self, at: Jet) -> Jet:
        return self._raw(at)[self.live].mean()

    def beta(self, reference: Any) -> Measure:
        place = None if reference is None else layer_place(self._reading, reference, self.live)

        def function(at: Jet) -> Jet:
            beta = self._raw(at)[self.live]
            return beta - (beta.mean() if place is None else beta[place])

        return Measure(function, self._reading.layers, self.live)

    def coefficients(self) -> Measure:
        matrix, names = self._reading.plan.phi
        index = pd.Index(names, name="term")[np.ptp(matrix.toarray(), axis=0) > 0]
        return Measure(lambda at: at[self.component.at], index, np.ones(len(index), dtype=bool))
