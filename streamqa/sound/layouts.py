"""Channel layouts: their names in words, and their downmix."""

import numpy as np

STEREO = ("FL", "FR")
FRONT = ("FL", "FR", "FC")
_HALF_POWER = 0.5**0.5
_WORDS = {
    **{"FL": "left", "FR": "right", "FC": "centre", "BC": "back centre"},
    **{"SL": "left surround", "SR": "right surround", "BL": "back left", "BR": "back right"},
}


def is_full_range(channel: str) -> bool:
    return not channel.startswith("LFE")


def full_range(samples: np.ndarray, channels: tuple[str, ...]) -> np.ndarray:
    """Without the LFE, which may be silent, and which a downmix leaves out."""
    kept = [index for index, channel in enumerate(channels) if is_full_range(channel)]
    return samples[kept] if 0 < len(kept) < len(channels) else samples


def channel_words(channels: tuple[str, ...]) -> list[str]:
    if len(channels) == 1:
        return ["the only channel"]
    return [_WORDS.get(channel, f"channel {number}") for number, channel in enumerate(channels, 1)]


def stereo_downmix(channels: tuple[str, ...]) -> np.ndarray:
    """Left's and right's weights for each channel, as in ITU-R BS.775."""

    def weights(channel: str) -> tuple[float, float]:
        gain = 1.0 if channel in STEREO else _HALF_POWER * is_full_range(channel)
        side = channel.removesuffix("C")[-1:]  # FLC is front left of centre
        return gain * (side != "R"), gain * (side != "L")

    return np.array([weights(channel) for channel in channels]).T
