"""An output's sound in words, for the terminal and the HTML report."""

from streamqa.pipeline.results import SoundSummary
from streamqa.text.sync import sync_words

_STEADY_RANGE_MS = 10  # a narrower one is not worth naming


def sound_rows(sound: SoundSummary | None) -> list[tuple[str, str]]:
    """Labels and their texts."""
    return [("sync", _sync(sound)), ("loudness", _loudness(sound))] if sound else []


def _sync(sound: SoundSummary) -> str:
    if sound.sync_ms is None or not sound.sync_range_ms:
        return "not known: it needs moving pictures, and sound that matches and does not repeat"
    least, most = sound.sync_range_ms
    if most - least < _STEADY_RANGE_MS:
        return sync_words(sound.sync_ms)
    return f"{sync_words(least, most)}; the median is {sync_words(sound.sync_ms).removeprefix('sound is ')}"


def _loudness(sound: SoundSummary) -> str:
    text = "silent" if sound.loudness is None else f"{sound.loudness:.1f} LUFS"
    if sound.reference_loudness is not None:
        text += f" (reference {sound.reference_loudness:.1f})"
    if sound.true_peak is not None:
        text += f", true peak {sound.true_peak:.1f} dBTP"
    if sound.true_peak is not None and sound.reference_true_peak is not None:
        text += f" ({sound.reference_true_peak:.1f})"
    return text
