"""Figures for a paper, by matplotlib, which is imported when the first is drawn.

Each function draws on `ax`, or on a new figure of a size that suits the data, and returns the
axes. None changes matplotlib's settings.
"""

from pyloglin.plots._diagonal import diagonal_means, diagonal_profiles, diagonal_weights
from pyloglin.plots._heat import pattern, residuals, standardized
from pyloglin.plots._models import estimators, search
from pyloglin.plots._mosaic import mosaic
from pyloglin.plots._scores import layer_scores, rc_scores

__all__ = [
    "diagonal_means",
    "diagonal_profiles",
    "diagonal_weights",
    "estimators",
    "layer_scores",
    "mosaic",
    "pattern",
    "rc_scores",
    "residuals",
    "search",
    "standardized",
]
