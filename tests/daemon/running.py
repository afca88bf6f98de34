"""The real `streamqa serve` in a process of its own, and a real Prometheus."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from urllib.parse import urlencode

import psutil
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.senders import HOST, free_port, wait_until

ROOT = Path(__file__).resolve().parents[2]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def debian_tool(name):
    return shutil.which(name) or (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {name}")


def fetch(url):
    with _DIRECT.open(url, timeout=10) as response:
        return response.read()


def answers(url):
    with suppress(OSError):
        return fetch(url) is not None
    return False


def channel_toml(name, reference, outputs, **keys):
    lines = [
        f"{key} = {json.dumps(value, ensure_ascii=False)}"
        for key, value in {"name": name, "reference": reference, **keys}.items()
    ]
    sources = [f"{json.dumps(output, ensure_ascii=False)} = {json.dumps(source)}" for output, source in outputs.items()]
    return "\n".join(["[[channel]]", *lines, "[channel.outputs]", *sources, "", ""])


@cache
def _parse_series(series):
    """Parsed once each, or polling would take the CPU from the daemon that it watches."""
    return next(text_string_to_metric_families(f"{series} 0")).samples[0]


class Samples:
    """One scrape. Names are given without `streamqa_`."""

    def __init__(self, text):
        self.text = text
        lines = (line.rpartition(" ") for line in text.splitlines() if not line.startswith("#"))
        self.all = [_parse_series(series)._replace(value=float(value)) for series, _, value in lines]

    def values(self, name, **labels):
        name = f"streamqa_{name}"
        return [sample.value for sample in self.all if sample.name == name and labels.items() <= sample.labels.items()]

    def value(self, name, **labels):
        """The one sample that matches, or None."""
        (value,) = self.values(name, **labels) or [None]
        return value

    def counters(self):
        counters = (sample for sample in self.all if sample.name.endswith(("_total", "_count", "_bucket")))
        return {(sample.name, *sorted(sample.labels.items())): sample.value for sample in counters}


class ServeProcess:
    """`streamqa serve` on a free port, whatever the configuration's `listen` says."""

    def __init__(self, config_text, folder, *flags, environment=None):
        port = free_port()
        self.address, self.url = f"{HOST}:{port}", f"http://{HOST}:{port}"
        self.config_path, self.log_path = folder / f"streamqa-{port}.toml", folder / f"streamqa-{port}.log"
        self.config_path.write_text(config_text)
        self._flags = ["--listen", self.address, *flags]
        self._environment = {**os.environ, **(environment or {})}

    def __enter__(self):
        command = [sys.executable, "-m", "streamqa", "serve", str(self.config_path), *self._flags]
        with self.log_path.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=self._environment, cwd=ROOT)
        try:
            wait_until(lambda: answers(f"{self.url}/healthz") or self.process.poll() is not None, 60)
            assert self.process.poll() is None, self.log
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(10)
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self.log_path.read_text()

    def get(self, path):
        return fetch(self.url + path)

    def samples(self):
        return Samples(self.get("/metrics").decode())

    def channel(self, name):
        return json.loads(self.get(f"/api/channels?{urlencode({'channel': name})}"))["channels"][0]

    def wait_for(self, predicate, seconds=30):
        """Scrape until `predicate(samples)` holds, and return that scrape."""
        deadline = time.monotonic() + seconds
        while not predicate(samples := self.samples()):
            assert time.monotonic() < deadline, f"still not so after {seconds} s; the log ends:\n{self.log[-3000:]}"
            time.sleep(0.1)
        return samples

    def children(self):
        """The channels' processes, by channel."""
        found = {}
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error, IndexError):
                found[child.cmdline()[-1]] = child
        return found

    def reload(self, config_text):
        """Return once the daemon has taken or refused it."""
        before = self.log.count(" reload")
        self.config_path.write_text(config_text)
        self.process.send_signal(signal.SIGHUP)
        wait_until(lambda: self.log.count(" reload") > before, 20)


class Prometheus:
    def __init__(self, url):
        self.url = url

    def query(self, expression):
        return json.loads(fetch(f"{self.url}/api/v1/query?{urlencode({'query': expression})}"))["data"]["result"]

    def firing(self, name):
        """With their annotations."""
        alerts = json.loads(fetch(f"{self.url}/api/v1/alerts"))["data"]["alerts"]
        return [alert for alert in alerts if (alert["labels"]["alertname"], alert["state"]) == (name, "firing")]

    def alerts(self, name, state="firing"):
        return [alert["metric"] for alert in self.query(f'ALERTS{{alertname="{name}", alertstate="{state}"}}')]


@contextmanager
def run_prometheus(daemons, folder, hurried=True, **job_keys):
    """With the shipped job and rules. If `hurried`, twice a second and with no rule waiting over 2 s."""
    config = yaml.safe_load((ROOT / "grafana/prometheus.yml").read_text())
    job = config["scrape_configs"][0]
    job |= job_keys | ({"scrape_interval": "500ms", "scrape_timeout": "500ms"} if hurried else {})
    job["static_configs"][0]["targets"] = [daemon.address for daemon in daemons]
    rules = yaml.safe_load((ROOT / "grafana/alerts.yml").read_text())
    for group in rules["groups"] if hurried else ():
        group |= {"interval": "500ms", "rules": [{**rule, "for": "2s"} for rule in group["rules"]]}
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    (folder / "alerts.yml").write_text(yaml.safe_dump(rules))
    address = f"{HOST}:{free_port()}"
    command = [debian_tool("prometheus"), "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    with (folder / "prometheus.log").open("w") as log:
        process = subprocess.Popen([*command, f"--web.listen-address={address}"], cwd=folder, stderr=log)
    try:
        wait_until(lambda: answers(f"http://{address}/-/ready"), 60)
        yield Prometheus(f"http://{address}")
    finally:
        process.kill()
        process.wait()
