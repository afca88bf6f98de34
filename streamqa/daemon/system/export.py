"""Copies of `systemd/` and `grafana/` for a user who has no checkout."""

import sys
import sysconfig
from pathlib import Path

from streamqa.errors import StreamqaError

_PACKAGE = Path(__file__).resolve().parents[2]
_SUFFIXES = (".service", ".toml", ".json", ".yml", ".yaml")
_PLACEHOLDER_BIN = "PATH=/opt/streamqa/bin:"
_PRIVATE_FOLDERS = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")  # under ProtectHome and PrivateTmp


def export(folder: Path, force: bool = False) -> list[Path]:
    """Write the files and return their paths. Unless forced, nothing is written if an edited file would be lost."""
    contents = {folder / name: data for name, data in _read_files().items()}
    try:
        edited = [path for path, data in contents.items() if path.exists() and path.read_bytes() != data]
        if edited and not force:
            raise StreamqaError(f"{edited[0]} is there already and differs; choose another folder, or add --force")
        for path, data in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    except OSError as error:
        raise StreamqaError(f"cannot write {error.filename or folder}: {error.strerror}") from None
    return list(contents)


def hidden_from_service() -> str | None:
    """The folder that holds part of this install and that the unit's sandbox hides, if there is one."""
    parts = (_PACKAGE, Path(sys.prefix), Path(sys.executable).resolve())
    return next((folder for folder in _PRIVATE_FOLDERS if any(part.is_relative_to(folder) for part in parts)), None)


def _read_files() -> dict[Path, bytes]:
    root = _PACKAGE / "deploy" if (_PACKAGE / "deploy").is_dir() else _PACKAGE.parent  # a wheel, or a checkout
    paths = sorted(path for name in ("systemd", "grafana") for path in (root / name).rglob("*"))
    files = {path.relative_to(root): path.read_bytes() for path in paths if path.suffix in _SUFFIXES}
    unit = Path("systemd/streamqa.service")
    if unit not in files:
        raise StreamqaError(f"this install lacks {root / unit}; install streamqa again")
    scripts = sysconfig.get_path("scripts").replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%")
    files[unit] = files[unit].replace(_PLACEHOLDER_BIN.encode(), f"PATH={scripts}:".encode())
    return files
