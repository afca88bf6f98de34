"""What the wheel holds. benchmarks/installed.py installs it and runs it."""

import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

ROOT = Path(__file__).parents[2]


def files_under(folder):
    found = (path for path in (ROOT / folder).rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(ROOT).as_posix() for path in found}


def test_the_wheel_holds_the_whole_package_and_nothing_else(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    [wheel] = tmp_path.glob("*.whl")
    with ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    deployed = {f"streamqa/deploy/{name}" for name in files_under("systemd") | files_under("grafana")}
    libraries = {name for name in packed if name.startswith("streamqa/kernels/lib/")}
    for_building = (
        files_under("streamqa/kernels/c") | files_under("streamqa/kernels/lib") | {"streamqa/kernels/build.py"}
    )
    assert packed - libraries == files_under("streamqa") - for_building | deployed
    assert "streamqa/kernels/lib/baseline.so" in libraries and all(name.endswith(".so") for name in libraries)
    assert "-py3-none-" in wheel.name and not wheel.name.endswith("-any.whl")
    assert {"streamqa/report/formats/html/report.html", "streamqa/report/formats/vendor/uPlot.LICENSE"} <= packed
