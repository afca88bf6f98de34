"""Install streamqa outside the checkout, and run it as a user who can write neither to the install nor to a home.

    python -m benchmarks.installed [--python python3.11 --python python3.13] [--way wheel --way git ...]

`wheel` is built once, for every Python. `git` is the last commit by its file:// URL. `no-compiler` is the sdist, with
no C compiler on the path. `lowest` is the wheel with each dependency at the lowest version that pyproject.toml allows
(on the first Python only). Needs the package index. Run as root, it runs the program as `nobody`.
"""

import argparse
import json
import os
import pwd
import shutil
import subprocess
import sys
import tempfile
import tomllib
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import urlopen

from tests.support.senders import free_port, programme_clip, wait_until

ROOT = Path(__file__).resolve().parent.parent
WAYS = ("wheel", "git", "no-compiler", "lowest")
FIRST_SCORE_SECONDS = 60


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command} gave {done.returncode}:\n{done.stdout}{done.stderr}"
    return done


def requirements(way, wheel):
    if way == "git":
        return [f"git+{ROOT.as_uri()}"]
    if way == "no-compiler":
        return list(wheel.parent.glob("*.tar.gz"))
    if way == "wheel":
        return [wheel]
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    return [f"{wheel}[cluster]", *(requirement.replace(">=", "==") for requirement in declared)]


def readable_python(python, folder):
    """The interpreter, or a copy of it where it lies in a home that other users cannot enter."""
    prefix = Path(run(python, "-c", "import sys; print(sys.base_prefix)").stdout.strip())
    if all(parent.stat().st_mode & 0o001 for parent in (prefix, *prefix.parents)):
        return python
    copy = folder / f"python-{prefix.name}"
    if not copy.exists():
        shutil.copytree(prefix, copy, symlinks=True, ignore=shutil.ignore_patterns("site-packages", "test", "*.a"))
    return copy / "bin" / "python3"


class Install:
    def __init__(self, python, packages, folder, has_compiler):
        venv, home, self.work = folder / "venv", folder / "home", folder / "work"
        run(python, "-m", "venv", venv)
        bare = {} if has_compiler else {"PATH": str(venv / "bin"), "CC": ""}
        log = run(venv / "bin" / "pip", "install", "--verbose", *packages, cwd=folder, env=os.environ | bare)
        assert ("ziglang" in log.stdout + log.stderr) != has_compiler
        home.mkdir()
        run("chmod", "-R", "a+rX,a-w", venv, home)
        self.work.mkdir()
        self.work.chmod(0o1777)
        self.program = venv / "bin" / "streamqa"
        libraries = str(Path(python).parent.parent / "lib")  # of a copied interpreter
        environment = {"HOME": str(home), "PATH": os.defpath, "TMPDIR": str(self.work), "LD_LIBRARY_PATH": libraries}
        self.as_user = {"cwd": self.work, "env": environment}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            self.as_user |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}

    def run(self, *arguments):
        return run(self.program, *arguments, **self.as_user)

    @contextmanager
    def serving(self, *arguments):
        address = f"127.0.0.1:{free_port()}"
        with subprocess.Popen([self.program, *arguments, "--listen", address], **self.as_user) as process:
            try:
                yield process, f"http://{address}"
            finally:
                process.terminate()


def check_watch(install):
    first = install.run("watch", "--example", "--json", "-", "--html", "report.html")
    assert [event["kind"] for event in json.loads(first.stdout)["outputs"][0]["events"]] == ["drop", "freeze"]
    assert "data:image/jpeg" in (install.work / "report.html").read_text()
    programme_clip(install.work / "clip.mp4", 8)
    assert install.run("watch", "clip.mp4", "clip.mp4", "--fail-under", "fsim=0.9999").stderr == ""


def check_daemon(install, *arguments):
    def has_scores():
        assert process.poll() is None, f"{arguments[0]} ended with {process.returncode}"
        with suppress(OSError), urlopen(f"{url}/metrics", timeout=10) as series:
            return b"\nstreamqa_score{" in series.read()

    with install.serving(*arguments) as (process, url):
        wait_until(has_scores, FIRST_SCORE_SECONDS)
        with urlopen(url, timeout=10) as page:
            assert b"<html" in page.read()


def check_other_commands(install):
    assert "--fail-under" in install.run("watch", "--help").stdout
    assert "fsimc" in install.run("metrics").stdout
    install.run("export", "deploy")
    assert {".service", ".json", ".toml"} <= {path.suffix for path in (install.work / "deploy").rglob("*")}
    (install.work / "pairs.csv").write_text("reference,output\nclip.mp4,clip.mp4\n")
    install.run("batch", "pairs.csv", "--out-dir", "results")
    assert (install.work / "results" / "clip.json").exists()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", action="append")
    parser.add_argument("--way", action="append", choices=WAYS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        run(sys.executable, "-m", "hatchling", "build", "-d", folder, cwd=ROOT)
        [wheel] = folder.glob("*.whl")
        for index, python in enumerate(arguments.python or [sys.executable]):
            for way in (way for way in arguments.way or WAYS if way != "lowest" or index == 0):
                (place := folder / f"{way}-{index}").mkdir()
                install = Install(
                    readable_python(python, folder), requirements(way, wheel), place, way != "no-compiler"
                )
                check_watch(install)
                check_daemon(install, "serve", "--ref", "clip.mp4", "--out", "copy=clip.mp4")
                check_daemon(install, "demo")
                check_other_commands(install)
                print(f"{run(python, '--version').stdout.strip()}, {way}: every command ran", flush=True)


if __name__ == "__main__":
    main()
