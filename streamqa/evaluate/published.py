"""The figures that the metrics' papers report, shown beside ours. Nothing is computed from them."""

from pathlib import Path

from streamqa.evaluate.database import Database

# A database is known by its numbers of pairs and references and by one reference's name, however it was listed.
_SIGNATURES = {
    "a57": (54, 3, "harbour"),
    "tid2008": (1700, 25, "i25"),
    "live": (779, 29, "coinsinfountain"),
    "csiq": (866, 30, "aerial_city"),
    "ivc": (185, 10, "lenat"),
    "toyama": (168, 14, "kp01"),
}
_SROCC: dict[str, tuple[float | None, ...]] = {  # in the order of _SIGNATURES
    "fsim": (0.9181, 0.8805, 0.9634, 0.9242, 0.9262, 0.9059),
    "fsimc": (None, 0.8840, 0.9645, 0.9310, 0.9293, 0.9067),
    "ssim": (0.8066, 0.7749, 0.9479, 0.8756, 0.9018, 0.8794),
    "ssim_mod": (0.8066, 0.8177, 0.9478, 0.9284, 0.9029, 0.8794),
    "ssim_simpl": (0.9079, 0.8014, 0.9307, 0.8683, 0.8547, 0.7573),
    "psnr": (0.6189, 0.5245, 0.8755, 0.8057, 0.6885, 0.6130),
    "ms_ssim": (0.8394, 0.8528, 0.9445, 0.9138, 0.8847, 0.8864),
    "vif": (0.6223, 0.7496, 0.9631, 0.9193, 0.8966, 0.9086),
    "fsim_hvs": (None, None, 0.9447, None, None, None),
    "rmfsim": (None, 0.8809, 0.9702, None, None, None),
}
_FURTHER = {("a57", "fsim"): {"krocc": 0.7639, "plcc": 0.9252, "rmse": 0.0933}}


def identify(database: Database) -> str | None:
    """Which published database this is, if it is the whole of one."""
    references = {Path(pair.reference.location).stem.lower() for pair in database.pairs}
    distorted = {pair.distorted for pair in database.pairs}
    for name, (pairs, reference_count, reference) in _SIGNATURES.items():
        if len(database.pairs) == len(distorted) == pairs and len(references) == reference_count:
            return name if reference in references else None
    return None


def published_figures(database_name: str | None, metric: str) -> dict[str, float]:
    if database_name is None or metric not in _SROCC:
        return {}
    srocc = dict(zip(_SIGNATURES, _SROCC[metric], strict=True))[database_name]
    return {} if srocc is None else {"srocc": srocc, **_FURTHER.get((database_name, metric), {})}
