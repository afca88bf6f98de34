"""Holds the alerts and incidents of a run against the faults that were made."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import yaml

from benchmarks.soak.script import REFERENCE, SEGMENT_SECONDS, UPSTREAM
from tests.daemon.running import ROOT

WINDOW_SECONDS = 12  # the longer of the two that reloads switch between
LINGER_SECONDS = 60
_POLLING_SECONDS = 11  # a scrape, and then an evaluation
_EARLY_SECONDS = 1.5  # an incident may begin with the last good picture
_RELOCK_SECONDS = 10  # after a restart, beyond the delay


@dataclass(frozen=True)
class Sighting:
    """An alert while it fired, or an incident."""

    name: str
    channel: str
    input: str
    start: float
    end: float

    def __str__(self):
        return f"{self.name} on {self.channel}/{self.input} from {self.start:.0f} to {self.end:.0f} s"


@dataclass
class Grade:
    failures: dict = field(default_factory=lambda: defaultdict(list))
    counts: Counter = field(default_factory=Counter)
    seconds_to_alert: dict = field(default_factory=lambda: defaultdict(list))  # by alert
    seconds_to_clear: list = field(default_factory=list)

    def report(self):
        print(*(f"{name}: {number}" for name, number in self.counts.items()), sep="\n")
        for name, seconds in sorted(self.seconds_to_alert.items()):
            print(f"{name}: {len(seconds)} times, {min(seconds):.0f} to {max(seconds):.0f} s after the fault began")
        print(f"the slowest alert cleared {max(self.seconds_to_clear, default=0):.0f} s after its fault ended")
        for target in TARGETS:
            print(f"{target}: {len(self.failures[target])}", *self.failures[target][:20], sep="\n    ")
        return not any(self.failures.values())


HEALTHY, MISSED, LINGERING, SEVERAL, NO_INCIDENT = TARGETS = (
    "alerts or incidents that name a healthy input",
    "faults that outlast their rule's wait and raise no alert",
    "alerts still firing a minute after the fault and its window",
    "faults with more than one alert or incident",
    "alerts with no incident",
)


def rule_waits():
    """The seconds of each shipped rule's `for`."""
    groups = yaml.safe_load((ROOT / "grafana/alerts.yml").read_text())["groups"]
    waits = {
        rule["alert"]: re.fullmatch(r"(\d+)(.)", rule.get("for", "0s")) for each in groups for rule in each["rules"]
    }
    return {name: int(wait[1]) * {"s": 1, "m": 60}[wait[2]] for name, wait in waits.items()}


def expected_alert(fault):
    """Its name, and the seconds for which the fault must last before the daemon can know of it."""
    of_reference = fault.blamed == REFERENCE
    upstream = {"loss": ("StreamqaDroppedFrames", 15), "starved": None} if fault.place == UPSTREAM else {}
    table = {
        "loss": ("StreamqaRepeatedFaults", 50),  # ten errors, at the soak's small bitrates
        "outage": ("StreamqaInputDown", 2),
        "freeze": ("StreamqaReferenceFrozen", 13) if of_reference else ("StreamqaFreeze", 2),
        "black": ("StreamqaReferenceBlack", 6) if of_reference else ("StreamqaBlack", 1),
        "starved": ("StreamqaReferenceDegraded", 2) if of_reference else ("StreamqaLowQuality", WINDOW_SECONDS),
        "segments": ("StreamqaSegmentsMissing", 12 * SEGMENT_SECONDS),
        "foreign": ("StreamqaWrongProgramme", 2),
    }
    return (table | upstream).get(fault.kind)


def _is_harmless(fault):
    """Nothing is wrong with any input of the channel."""
    return fault.kind == "break" or (fault.place == UPSTREAM and fault.kind in ("delay", "starved"))


def _is_hls(fault):
    return next(input.hls for input in fault.channel.inputs if input.name == fault.blamed)


def _restarts_in(fault, restarts):
    since, until = fault.start - fault.channel.longest_delay - _RELOCK_SECONDS, fault.end + fault.channel.longest_delay
    return [each for each in restarts if each.channel in (None, fault.channel.name) and since < each.time < until]


def _undisturbed_seconds(fault, restarts):
    """The longest part of it in which its channel ran and had had time to lock."""
    longest, start = 0.0, fault.start
    for restart in _restarts_in(fault, restarts):
        longest = max(longest, min(restart.time, fault.end) - start)
        start = max(start, restart.time + _RELOCK_SECONDS + fault.channel.longest_delay * (fault.kind != "outage"))
    return max(longest, fault.end - start)


def _cause(sighting, faults, restarts):
    """The channel's latest fault, if the input is to blame for that."""
    fault = next((fault for fault in reversed(faults) if fault.start - _EARLY_SECONDS <= sighting.start), None)
    if (
        fault is None
        or _is_harmless(fault)
        or sighting.start > fault.end + fault.channel.longest_delay + _POLLING_SECONDS
    ):
        return None
    # A daemon that starts in an outage upstream finds outputs that are truly silent or frozen, and cannot know why.
    is_unknowable = fault.place == UPSTREAM and fault.kind == "outage" and _restarts_in(fault, restarts)
    return fault if sighting.input == fault.blamed or is_unknowable else None


def grade(faults, restarts, alerts, incidents, waits):
    """`faults` are by channel name and in order. `waits` are the rules', by alert."""
    result, raised = Grade(), (defaultdict(list), defaultdict(list))
    for sightings, by_fault in zip((alerts, incidents), raised, strict=True):
        for sighting in sightings:
            if fault := _cause(sighting, faults.get(sighting.channel, ()), restarts):
                by_fault[fault].append(sighting)
            else:
                earlier = [fault for fault in faults.get(sighting.channel, ()) if fault.start <= sighting.start + 2]
                result.failures[HEALTHY].append(f"{sighting}, after {earlier[-1] if earlier else 'no fault'}")
    every_fault = [fault for own in faults.values() for fault in own]
    result.counts.update(faults=len(every_fault), restarts=len(restarts), alerts=len(alerts), incidents=len(incidents))
    for fault in every_fault:
        _grade_fault(result, fault, raised[0][fault], raised[1][fault], restarts, waits)
    return result


def _grade_fault(result, fault, alerts, incidents, restarts, waits):
    name, seconds = expected_alert(fault) or ("", 0)
    delivery = 4 * SEGMENT_SECONDS * _is_hls(fault)
    if name and _undisturbed_seconds(fault, restarts) >= seconds + delivery + waits[name] + _POLLING_SECONDS:
        result.counts["faults that outlast their rule's wait"] += 1
        if name not in (alert.name for alert in alerts):
            result.failures[MISSED].append(f"{fault}: no {name}")
    is_undisturbed = not _restarts_in(fault, restarts)
    if is_undisturbed and (len(alerts) > 1 or len(incidents) > 1):
        result.failures[SEVERAL].append(f"{fault}: {'; '.join(map(str, alerts + incidents))}")
    if alerts and not incidents:
        result.failures[NO_INCIDENT].append(f"{fault}: {alerts[0]}")
    for alert in alerts:
        result.seconds_to_clear.append(alert.end - fault.end)
        if is_undisturbed:
            result.seconds_to_alert[alert.name].append(alert.start - fault.start)
        if alert.end > fault.end + WINDOW_SECONDS + LINGER_SECONDS:
            result.failures[LINGERING].append(f"{fault}: {alert}")
