"""Where PyAV 18 and 19 differ."""

import warnings
from fractions import Fraction
from typing import Any

import av
from av.container import InputContainer

_MAJOR = int(av.__version__.partition(".")[0])
LISTS_PROGRAMMES = _MAJOR >= 19

# PyAV 18 refuses a file whose tags are not UTF-8 unless told otherwise; 19 has no such argument.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if _MAJOR < 19 else {}

# PyAV 19 warns of each option that the demuxer leaves unused, but which demuxer runs is known only after opening.
warnings.filterwarnings("ignore", message="The demuxer did not use these options")


def fraction(rational: Any) -> Fraction | None:
    """A positive ratio, or None where it is unknown."""
    if rational is None or rational.numerator <= 0 or rational.denominator <= 0:
        return None
    return Fraction(rational.numerator, rational.denominator)


def programmes(container: InputContainer) -> dict[int, list[int]] | None:
    """The stream numbers of each programme, or None where PyAV does not list them."""
    listed = getattr(container, "programs", None)
    if listed is None:
        return None
    return {programme.id: [stream.index for stream in programme.streams] for programme in listed}
