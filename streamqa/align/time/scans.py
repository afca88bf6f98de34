"""The ways in which two inputs' fields may correspond. Tags are often wrong, so they only set the odds."""

from streamqa.align.compare import change
from streamqa.align.fingerprint import Fingerprint
from streamqa.align.time.timeline import WHOLE, Scan

Choice = tuple[tuple[Scan, Scan], float]  # the reference's and the output's scan, and the cost of believing them

_AGAINST_TAGS = 0.3  # in units of `compare.cost`
_SLIGHTLY = 0.1
_RECONVERTED = 0.15
_FIELD_ERROR_MARGIN = 1.5  # the other side has the detail that this one's encoder took away
_PULLDOWN = 1.25  # 3:2, frames out per frame in


def scan_choices(reference: Fingerprint, output: Fingerprint) -> list[Choice]:
    ratio = reference.period / output.period
    choices = [((WHOLE, WHOLE), 0.0)]
    choices += [((scan, WHOLE), doubt) for scan, doubt in _against_progressive(reference, output, ratio)]
    choices += [((WHOLE, scan), doubt) for scan, doubt in _against_progressive(output, reference, 1 / ratio)]
    if reference.first_field is not None and output.first_field is not None:
        # A change of field order moves the picture by a line or a field; other field rates need fields too.
        choices.append(((Scan(reference.first_field, True), Scan(output.first_field, True)), _AGAINST_TAGS))
    return choices


def field_error(progressive: Fingerprint) -> float:
    """The error that a field has against even its own picture, since it lies half a line higher or lower."""
    whole = progressive.grid()
    return _FIELD_ERROR_MARGIN * max(change(whole, progressive.grid(field)) for field in (0, 1))


def _against_progressive(own: Fingerprint, other: Fingerprint, ratio: float) -> list[tuple[Scan, float]]:
    """Scans for an input that may be interlaced, where the other has `ratio` times its frame rate."""
    if other.first_field is not None:
        return []
    tagged = own.first_field is not None
    film = abs(1 / ratio - _PULLDOWN) < 0.01
    if abs(ratio - 1) < 0.01:
        scans, doubt = [Scan(field) for field in (0, 1)], _SLIGHTLY if tagged else 2 * _AGAINST_TAGS
        # Film that was recovered and repeated to the same rate has another cadence than the telecine had.
        scans += [Scan(field, split=True, film=True) for field in (0, 1)]
    else:
        scans = [Scan(field, split=True, film=film) for field in (0, 1)]
        doubt = (-_AGAINST_TAGS if ratio > 1.9 else 0.0) if tagged else _SLIGHTLY if film else _AGAINST_TAGS
        if not (tagged or film or ratio > 1.9):
            return []
    return [
        (
            scan,
            doubt + _SLIGHTLY * (scan.first_field != (own.first_field or 0)) + _RECONVERTED * (scan.film and not film),
        )
        for scan in scans
    ]
