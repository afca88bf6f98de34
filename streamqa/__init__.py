"""Full-reference video quality, with frames paired by content.

The names in `__all__` are the public API. Every submodule is internal and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamqa.errors import StreamqaError
from streamqa.version import __version__

if TYPE_CHECKING:
    from streamqa.api.pictures import gradient_magnitude, phase_congruency, quality_map, score
    from streamqa.api.video import watch
    from streamqa.report.report import Report

__all__ = [
    "Report",
    "StreamqaError",
    "__version__",
    "gradient_magnitude",
    "phase_congruency",
    "quality_map",
    "score",
    "watch",
]

# Imported on first use, so that `--help` does not pay for NumPy and PyAV.
_HOMES = {
    "Report": "streamqa.report.report",
    "gradient_magnitude": "streamqa.api.pictures",
    "phase_congruency": "streamqa.api.pictures",
    "quality_map": "streamqa.api.pictures",
    "score": "streamqa.api.pictures",
    "watch": "streamqa.api.video",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamqa' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
