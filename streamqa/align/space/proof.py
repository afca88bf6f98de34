"""The burden of proof on a crop, shift or scale.

The view in use stands unless another fits clearly better at full size, on frames that it was not fitted on, and no part
of the picture says otherwise.
"""

import math
from collections.abc import Iterator

import numpy as np

from streamqa.align.space.edges import Edges
from streamqa.align.space.region import to_the_pixel
from streamqa.align.space.view import View

# Log ratios of errors, tuned on the tuning clips of benchmarks/pairing.py.
_ODD_VIEW_GAIN = math.log(1 / 0.62)  # a starved encoder's lazy motion looks like a shift too, but explains less
_USUAL_VIEW_GAIN = math.log(1 / 0.92)  # for one that the two sizes suggest, or that only corrects another
_USUAL_PREFERENCE = 0.1
_CONTRADICTION = math.log(1.5)  # a part that is worse by this speaks against the view
_MOST_CONTRADICTING = 0.15  # of the parts; some fit a wrong view by chance
_NEAR = 0.03  # of the picture: a view this near to an unusual one in use only corrects it


def proven_view(pairs: Iterator[Edges], standing: View, proposed: View, usual: list[View]) -> View | None:
    """None where the pictures are too flat to tell. Pairs are read only as far as need be."""
    pairs = (edges for edges in pairs if not edges.is_flat)
    if (first := next(pairs, None)) is None:
        return None
    standing = to_the_pixel(standing, *first.sizes)
    usual = [to_the_pixel(view, *first.sizes) for view in usual]
    fitted = first.fitted(proposed)
    claims = [view for view in dict.fromkeys([fitted, *usual]) if view != standing]
    claims = [view for view in claims if _gain(first.errors(standing, view)) > _USUAL_VIEW_GAIN]
    if not claims:
        return standing
    held_out = list(pairs) or [first]  # a still has no other
    claims = [
        view
        for view in claims
        if _holds(view, standing, held_out, view in usual or (view.apart(standing) < _NEAR and standing not in usual))
    ]
    if len(claims) < 2:
        return claims[0] if claims else standing
    errors = np.hstack([edges.errors(*claims) for edges in held_out]).sum(axis=1)
    parts = sum(edges.errors(*claims).shape[1] for edges in held_out)
    return claims[int(np.argmin(errors - _USUAL_PREFERENCE * parts * np.array([view in usual for view in claims])))]


def _holds(claim: View, standing: View, held_out: list[Edges], is_usual: bool) -> bool:
    trials = [edges.errors(standing, claim) for edges in held_out]
    gains = np.hstack([errors[0] - errors[1] for errors in trials])
    if not len(gains) or np.mean(gains < -_CONTRADICTION) > _MOST_CONTRADICTING:
        return False
    return min(map(_gain, trials)) > 0 and float(gains.mean()) > (_USUAL_VIEW_GAIN if is_usual else _ODD_VIEW_GAIN)


def _gain(errors: np.ndarray) -> float:
    return float((errors[0] - errors[1]).mean()) if errors.size else 0.0
