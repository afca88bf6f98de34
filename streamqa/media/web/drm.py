"""Names the DRM of a stream that cannot be decrypted."""

from collections.abc import Iterable

from streamqa.media.web.segments import Refused

# Parts of HLS key formats and of the system ids that DASH-IF registers.
_SYSTEMS = {
    "com.apple.streamingkeydelivery": "FairPlay",
    "94ce86fb": "FairPlay",
    "edef8ba9": "Widevine",
    "com.widevine": "Widevine",
    "playready": "PlayReady",
    "9a04f079": "PlayReady",
    "e2719d58": "ClearKey",
    "1077efec": "ClearKey",
    "5e629af5": "Marlin",
    "3d5e6d35": "WisePlay",
}


def drm_refusal(schemes: Iterable[str], fallback: str = "Common Encryption") -> Refused:
    names = {name for scheme in schemes for mark, name in _SYSTEMS.items() if mark in scheme.lower()}
    return Refused(
        f"it is protected by DRM ({', '.join(sorted(names)) or fallback}), so its pictures cannot be decoded; "
        "watch it before it is encrypted"
    )
