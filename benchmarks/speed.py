"""streamqa's speed and memory beside its peers, in one run: python -m benchmarks.speed [SECTION...].

Whole runs are the wall time of the whole process, start-up included, with warm caches and all cores on both sides.
Contestants take turns. A figure is the median of the rounds, then their range; ratios are taken round by round.

They are of pictures only (--display none --no-sound), but for the section `vmaf`.

piq needs an interpreter of its own (--piq-python) with: pip install torch==2.13.0 numpy; pip install --no-deps piq
"""

import argparse
import compileall
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from dataclasses import astuple, replace
from functools import partial
from pathlib import Path

from benchmarks import live, live_footage
from benchmarks import speed_footage as footage
from benchmarks.speed_gil import gil_seconds
from benchmarks.speed_pair import PAIRS
from benchmarks.speed_profile import cpu_shares
from benchmarks.speed_timing import Run, interleave, pair_timer, print_table, ratios, run, spread
from streamqa.kernels.library import USABLE_INSTRUCTION_SETS
from tests.support.footage import FFMPEG

STREAMQA = [sys.executable, "-m", "streamqa"]
PICTURES_ONLY = ("--display", "none", "--no-sound")
ROOT = Path(__file__).parents[1]
LIVE_SECONDS = 20  # long enough for a small shortfall to start thinning
RUN_COLUMNS = ["Wall, s", "CPU, s", "Peak memory, MB"]


def watch(files, *options, scope=PICTURES_ONLY) -> partial:
    """A run to time, after an untimed one that warms the caches and shows that every frame is scored."""
    command = [*STREAMQA, "watch", *files, *scope, *options]
    with tempfile.TemporaryDirectory() as folder:
        run([*command, "--json", Path(folder, "report.json")])
        outputs = json.loads(Path(folder, "report.json").read_text())["outputs"]
    for output in outputs:
        if unscored := sum(not frame["scores"] for frame in output["frames"]):
            print(f"warning: {unscored} of {len(output['frames'])} frames of {output['source']} are not scored")
    return partial(run, command)


def peer(files, comparison: str | None = None) -> partial:
    """FFmpeg with a filter that compares the output with the reference, or else only decoding every file."""
    inputs = [word for path in files for word in ("-i", path)]
    maps = [word for number in range(len(files)) for word in ("-map", f"{number}:v")]
    work = ["-lavfi", f"[1:v][0:v]{comparison}"] if comparison else maps
    return partial(run, [FFMPEG, "-nostdin", "-v", "error", *inputs, *work, "-f", "null", "-"])


def columns(runs: list[Run]) -> list[str]:
    cpu = spread(each.cpu_seconds for each in runs)
    return [spread(each.seconds for each in runs), cpu, spread((each.megabytes for each in runs), 0)]


def piq(settings) -> None:
    if not settings.piq_python:
        print("\npiq: left out, since --piq-python is not given")
        return
    with tempfile.TemporaryDirectory() as folder:
        pictures = Path(folder, "pairs.npy")
        with pair_timer(sys.executable, "save", *footage.pair(settings.format), pictures):
            pass
        with (
            pair_timer(settings.piq_python, "piq", pictures) as (_, theirs),
            pair_timer(sys.executable, "arrays", pictures) as (_, ours),
        ):
            contestants = {"piq": partial(theirs, "fsimc", PAIRS), "streamqa.score": partial(ours, "fsimc", 5 * PAIRS)}
            interleave(contestants, 1)
            results = interleave(contestants, settings.repeats)
    rows = [[name, spread((1000 * s for s, _ in rounds), 1), f"{rounds[0][1]:.5f}"] for name, rounds in results.items()]
    gains = [slow / fast for (slow, _), (fast, _) in zip(*results.values(), strict=True)]
    rows.append(["piq ÷ streamqa.score", spread(gains, 1), ""])
    print_table("FSIMc of one RGB pair on one core", ["", "ms", "Mean score"], rows)


def compare(title: str, contestants: dict, duels: list[tuple[str, str]], rounds: int) -> None:
    results = interleave(contestants, rounds)
    print_table(title, ["", *RUN_COLUMNS], ([name, *columns(runs)] for name, runs in results.items()))
    rows = ([f"{above} ÷ {below}", spread(ratios(results[above], results[below]))] for above, below in duels)
    print_table("Ratios of wall time", ["", "Ratio"], rows)


def ffmpeg(settings) -> None:
    files = footage.pair(settings.format)
    contestants = {
        "FFmpeg decoding": peer(files),
        "watch": watch(files),
        "FFmpeg ssim": peer(files, "ssim"),
        "watch -m ssim_simpl": watch(files, "-m", "ssim_simpl"),
    }
    duels = [("watch", "FFmpeg decoding"), ("watch -m ssim_simpl", "FFmpeg ssim")]
    compare("Whole runs", contestants, duels, settings.repeats)


def vmaf(settings) -> None:
    files = footage.pair(settings.format)
    contestants = {
        "FFmpeg decoding": peer(files),
        "watch with no flags": watch(files, scope=()),
        "FFmpeg libvmaf": peer(files, f"libvmaf=n_threads={os.cpu_count()}"),
    }
    duels = [("watch with no flags", "FFmpeg decoding"), ("FFmpeg libvmaf", "watch with no flags")]
    compare("With the viewer's score", contestants, duels, settings.few)


def ladder(settings) -> None:
    """One round, since it is long."""
    reference, *rungs = files = footage.ladder(settings.format)
    alone = [run([*STREAMQA, "watch", reference, rung, *PICTURES_ONLY]) for rung in rungs]
    seconds, cpu_seconds, megabytes = zip(*map(astuple, alone), strict=True)
    apart = Run(sum(seconds), sum(cpu_seconds), max(megabytes))
    contestants = {
        "watch, a rung at a time": lambda: apart,
        "watch, five rungs": watch(files),
        "FFmpeg decoding": peer(files),
    }
    duels = [("watch, five rungs", "FFmpeg decoding"), ("watch, five rungs", "watch, a rung at a time")]
    compare("A ladder", contestants, duels, 1)


def gil(settings) -> None:
    rows = []
    for name, files in {
        "One output": footage.pair(settings.format),
        "Five rungs": footage.ladder(settings.format),
    }.items():
        command = ["watch", *files, *PICTURES_ONLY]
        (held, whole), (held_early, early) = gil_seconds(command), gil_seconds([*command, "--duration", 1])
        rows.append([name, f"{held / whole:.1%}", f"{(held - held_early) / (whole - early):.1%}"])
    print_table("The share of CPU time that holds the GIL", ["", "Whole run", "After the first second of video"], rows)


def baseline(settings) -> None:
    if not settings.baseline_python:
        print("\nbaseline: left out, since --baseline-python is not given")
        return
    files, rows = footage.pair(settings.format), []
    with (
        pair_timer(settings.baseline_python, "decoded", *files) as (_, old),
        pair_timer(sys.executable, "decoded", *files) as (_, new),
    ):
        for name in ("ms_ssim", "vif", "rmfsim", "ms_rmfsim", "default"):
            contestants = {"old": partial(old, name, PAIRS), "new": partial(new, name, PAIRS)}
            interleave(contestants, 1)
            before, now = interleave(contestants, settings.few).values()
            gains = spread(slow / fast for (slow, _), (fast, _) in zip(before, now, strict=True))
            times = (spread((1000 * seconds for seconds, _ in rounds), 1) for rounds in (before, now))
            rows.append([name, *times, gains, f"{now[0][1] - before[0][1]:+.0e}"])
    print_table("Against the earlier version, on one core", ["", "Its ms", "Our ms", "Gain", "Change of score"], rows)


def memory(settings) -> None:
    files = footage.pair(replace(settings.format, name=f"{settings.format.name}-10bit", pixels=footage.TEN_BIT.pixels))
    print_table("10 bits, one run", ["", *RUN_COLUMNS], [["watch", *columns([watch(files)()])]])


def sixty(settings) -> None:
    form = live_footage.TINY if settings.smoke else live_footage.FORMATS[-1]
    print("\n## Live, with its senders on the same cores\n")
    live.try_channels(form, 1, LIVE_SECONDS, display="none", sound=False)


def formats(settings) -> None:
    rows = []
    for kind in [settings.format] if settings.smoke else footage.OTHER_FORMATS:
        files = footage.pair(kind)
        ours, theirs = interleave({"watch": watch(files), "decoding": peer(files)}, settings.few).values()
        rate = spread((kind.frames / each.seconds for each in ours), 0)
        rows.append([kind.name, kind.frames, *columns(ours), rate, spread(ratios(ours, theirs))])
    print_table("Other formats", ["", "Frames", *RUN_COLUMNS, "Pairs a second", "÷ FFmpeg decoding"], rows)


def scaling(settings) -> None:
    reference, output = footage.pair(settings.format)
    usual = watch([reference, output], "--workers", 2)
    contestants = {
        "2 workers, 1 output": usual,
        "1 worker, 1 output": partial(run, [*usual.args[0][:-1], 1]),
        "2 workers, 2 outputs": partial(run, [*usual.args[0], f"second={output}"]),
        "2 workers, 3 outputs": partial(run, [*usual.args[0], f"second={output}", f"third={output}"]),
    }
    results = interleave(contestants, settings.few)
    rows = (
        [name, *columns(runs), spread(ratios(runs, results["2 workers, 1 output"]))] for name, runs in results.items()
    )
    print_table("Workers and outputs", ["", *RUN_COLUMNS, "÷ the first row"], rows)


def metrics(settings) -> None:
    with pair_timer(sys.executable, "decoded", *footage.pair(settings.format)) as (jobs, ask):
        for job in jobs[1:]:
            ask(job, 1)
        results = interleave({job: partial(ask, job, 1 if job == "decode" else PAIRS) for job in jobs}, settings.few)
    decoding = [seconds / frames for seconds, frames in results.pop("decode")]
    rows = [["decoding both", spread(1000 * seconds for seconds in decoding), "1"]]
    for name, rounds in results.items():
        shares = [seconds / floor for (seconds, _), floor in zip(rounds, decoding, strict=True)]
        rows.append([name, spread(1000 * seconds for seconds, _ in rounds), spread(shares)])
    print_table("Each metric alone on one core (vmaf is libvmaf's own time)", ["", "ms a pair", "÷ decoding"], rows)


def processors(settings) -> None:
    """Each build of the kernels that this processor can run."""
    targets = {name: {"STREAMQA_INSTRUCTION_SET": name} for name in reversed(USABLE_INSTRUCTION_SETS)}
    with ExitStack() as stack:
        contestants = {}
        for name, environment in targets.items():
            timer = pair_timer(sys.executable, "decoded", *footage.pair(settings.format), **environment)
            contestants[name] = partial(stack.enter_context(timer)[1], "default", 5 * PAIRS)
        interleave(contestants, 1)
        results = interleave(contestants, settings.repeats)
    rows = []
    for name, rounds in results.items():
        losses = [own / best for (own, _), (best, _) in zip(rounds, results[USABLE_INSTRUCTION_SETS[-1]], strict=True)]
        rows.append([name, spread(1000 * seconds for seconds, _ in rounds), spread(losses), f"{rounds[0][1]:.7f}"])
    print_table("The default metrics on one core", ["Compiled for", "ms a pair", "÷ the first row", "Mean fsim"], rows)


def profile(settings) -> None:
    if not shutil.which("perf"):
        print("\nprofile: left out, since perf is not installed")
        return
    files = footage.pair(settings.format)
    usual, light = (cpu_shares(watch(files, *options).args[0]) for options in ((), ("-m", "ssim_simpl")))
    rows = ([part, f"{usual[part]:.0%}", f"{light[part]:.0%}"] for part in usual)
    print_table("Shares of CPU time", ["", "watch", "watch -m ssim_simpl"], rows)


def length(settings) -> None:
    rows = []
    watch(footage.pair(settings.format), "--duration", 1)
    for seconds in (2, 4) if settings.smoke else (40, 400):
        result = run([*STREAMQA, "watch", *footage.long_pair(seconds, settings.format), *PICTURES_ONLY])
        rows.append([f"{seconds} s", *columns([result]), f"{1000 * result.seconds / (seconds * footage.RATE):.2f}"])
    print_table("Length, one run each", ["", *RUN_COLUMNS, "Wall, ms a pair"], rows)


def start(settings) -> None:
    """Each round installs the wheel afresh, beside this environment's dependencies, and has an empty home."""
    one_frame = ["watch", *footage.pair(settings.format), "--duration", 1 / footage.RATE, *PICTURES_ONLY]
    commands = {"The first run, of one frame": one_frame, "The second": one_frame, "--help": ["--help"]}
    results = {name: [] for name in commands}
    with tempfile.TemporaryDirectory() as folder:
        run([sys.executable, "-m", "pip", "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", folder, ROOT])
        [wheel] = Path(folder).glob("*.whl")
        for turn in range(settings.few):
            place = f"{folder}/{turn}"
            run([sys.executable, "-m", "pip", "install", "--no-deps", "--target", place, wheel])
            fresh = {"PYTHONPATH": place, "HOME": place, "XDG_CACHE_HOME": place}
            for name, arguments in commands.items():
                results[name].append(run([sys.executable, "-P", "-m", "streamqa", *arguments], fresh))
    rows = [[name, *columns(runs)] for name, runs in results.items()]
    first, second, _ = results.values()
    print_table("Start-up", ["", *RUN_COLUMNS], [*rows, ["First ÷ second", spread(ratios(first, second)), "", ""]])


HEADLINE = (piq, ffmpeg, sixty, start, baseline, memory, ladder, gil)
REST = (vmaf, profile, formats, scaling, metrics, processors, length)
SECTIONS = {section.__name__: section for section in (*HEADLINE, *REST)}
GROUPS = {"headline": [section.__name__ for section in HEADLINE], "rest": [section.__name__ for section in REST]}


def describe_machine() -> str:
    cpuinfo = Path("/proc/cpuinfo").read_text().splitlines() if Path("/proc/cpuinfo").exists() else []
    model = next((line.split(": ")[1] for line in cpuinfo if line.startswith("model name")), platform.machine())
    peer_version = subprocess.run([FFMPEG, "-version"], capture_output=True, text=True).stdout.split()[2]
    load = f"load {os.getloadavg()[0]:.1f} at the start"
    return f"{model}, {os.cpu_count()} cores, {load}; Python {platform.python_version()}, FFmpeg {peer_version}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    known = ", ".join([*SECTIONS, *(f"{group} ({' '.join(names)})" for group, names in GROUPS.items())])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{known}; all by default")
    parser.add_argument("--piq-python", metavar="PATH", help="an interpreter that has torch and piq")
    parser.add_argument("--baseline-python", metavar="PATH", help="an interpreter that has an earlier streamqa")
    parser.add_argument("--repeats", type=int, default=5, help="rounds of the short sections; the rest take at most 3")
    parser.add_argument("--smoke", action="store_true", help="tiny footage, only to see that the benchmark runs")
    settings = parser.parse_args()
    names = [name for asked in settings.sections or SECTIONS for name in GROUPS.get(asked, [asked])]
    if settings.repeats < 1 or not set(names) <= set(SECTIONS):
        parser.error(f"repeats start at 1, and the sections are {known}")
    tiny = replace(footage.HD, name="tiny", width=320, height=180, kilobits=(600, 200), frames=50)
    settings.format, settings.few = tiny if settings.smoke else footage.HD, min(settings.repeats, 3)

    compileall.compile_dir(ROOT / "streamqa", quiet=1)  # as installing it would
    files = footage.pair(settings.format)
    rates = " against ".join(
        f"{path.stat().st_size * 8e-6 * footage.RATE / settings.format.frames:.1f}" for path in files
    )
    print(describe_machine())
    print(f"{settings.format.frames} frames, {settings.format.name} H.264, {rates} Mb/s")
    print("From " + ", ".join(clip.name for clip in footage.clips()))
    for name in names:
        SECTIONS[name](settings)


if __name__ == "__main__":
    main()
