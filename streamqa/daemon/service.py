"""The daemon: this shard's channels, and the HTTP server in front of them."""

import logging
import threading
import time
from dataclasses import replace
from typing import Self

from streamqa.daemon.config.address import Address
from streamqa.daemon.config.model import ChannelConfig, Config
from streamqa.daemon.config.shard import Shard
from streamqa.daemon.incidents.service import IncidentService
from streamqa.daemon.supervision.record import ChannelRecord
from streamqa.daemon.supervision.supervisor import STOP_SECONDS, Supervisor
from streamqa.daemon.web.handlers import Handler, Request, Response, json_response, not_found
from streamqa.daemon.web.overview import Json, Overview
from streamqa.daemon.web.prometheus import Exporter
from streamqa.daemon.web.server import Protection, Server
from streamqa.daemon.web.status_page import routes as page_routes
from streamqa.errors import StreamqaError

MAX_RUNNING_CHANNELS = 256
UNHEALTHY_SECONDS = 15.0  # for which one of the daemon's threads may stand still
KILL_SECONDS = 1.2  # a supervisor waits one second for a process that it has killed

log = logging.getLogger("streamqa.daemon")
log.addHandler(logging.NullHandler())


def assigned_channels(config: Config, shard: Shard | None) -> list[ChannelConfig]:
    return [channel for channel in config.channels if shard is None or shard.owns(channel.name)]


def check_capacity(channels: list[ChannelConfig]) -> None:
    if len(channels) > MAX_RUNNING_CHANNELS:
        limit = f"one daemon runs at most {MAX_RUNNING_CHANNELS} channels, not {len(channels)}"
        raise StreamqaError(f"{limit}; spread them over hosts with --shard I/N")


class Daemon:
    """Runs on background threads inside a `with` block. The caller handles signals."""

    def __init__(self, config: Config, shard: Shard | None = None) -> None:
        self.reload_ok = True
        self._config = config
        self._shard = shard
        self._supervisors: dict[str, Supervisor] = {}
        self._swapping = threading.Lock()  # keeps the two above in step

    def __enter__(self) -> Self:
        channels = assigned_channels(self._config, self._shard)
        check_capacity(channels)
        self._incidents = IncidentService(self._config.storage)
        try:
            with self._swapping:  # it may be asked for its health before it has been given its name
                self._server = Server(self._config.listen, self._routes(), _protection(self._config))
        except StreamqaError:
            self._incidents.close()
            raise
        self._run_channels(self._config, channels)
        return self

    def __exit__(self, *_: object) -> None:
        self._server.close()
        _stop(list(self._supervisors.values()))
        self._incidents.close()

    @property
    def url(self) -> str:
        return self._server.address.url("https" if self._config.tls else "http")

    def reload(self, config: Config) -> str:
        """Change to `config` and say what changed. If it raises StreamqaError, nothing has."""
        channels = assigned_channels(config, self._shard)
        check_capacity(channels)
        if config.listen != self._config.listen:
            self._move_server(config.listen, _protection(config))
        self._server.protection = _protection(config)
        if config.storage != self._config.storage:
            self._incidents.close()
            self._incidents = IncidentService(config.storage)
            self._server.routes = self._routes()
        before = self._supervisors
        self._run_channels(config, channels)
        after = self._supervisors
        kept = sum(before.get(name) is supervisor for name, supervisor in after.items())
        added, removed = len(after.keys() - before.keys()), len(before.keys() - after.keys())
        return f"{added} added, {len(after) - added - kept} changed, {removed} removed, {kept} unchanged"

    def is_healthy(self) -> bool:
        """Whether the daemon's own threads run. A faulty channel is no reason to restart the daemon."""
        with self._swapping:
            turns = [self._server.last_turn, *(supervisor.last_turn for supervisor in self._supervisors.values())]
        return time.monotonic() - min(turns) < UNHEALTHY_SECONDS

    def overview(self) -> Overview:
        with self._swapping:
            config, supervisors = self._config, self._supervisors
        views = tuple(supervisor.record.view() for supervisor in supervisors.values())
        problems = [self._incidents.problem, *(view.snapshot.storage_problem for view in views)]
        return Overview(config, self._shard, views, self.reload_ok, next(filter(None, problems), ""))

    def state(self, history: bool = False, channel: str | None = None) -> Json:
        """What `/api/channels` gives."""
        supervisors, overview = self._supervisors, self.overview()
        views = [view for view in overview.channels if view.config.name in supervisors]
        overview = replace(overview, channels=tuple(view for view in views if channel in (None, view.config.name)))
        return overview.as_json((lambda name, output: supervisors[name].record.history(output)) if history else None)

    def _run_channels(self, config: Config, channels: list[ChannelConfig]) -> None:
        running = self._supervisors if config.storage == self._config.storage else {}
        kept = {
            channel.name: running[channel.name]
            for channel in channels
            if channel.name in running and _is_same(running[channel.name].config, channel)
        }
        _stop([supervisor for name, supervisor in self._supervisors.items() if name not in kept])  # frees their ports
        supervisors = {channel.name: kept.get(channel.name) or self._supervise(channel, config) for channel in channels}
        with self._swapping:
            self._config, self._supervisors = config, supervisors

    def _supervise(self, channel: ChannelConfig, config: Config) -> Supervisor:
        earlier = self._supervisors.get(channel.name)
        record = earlier.record if earlier else ChannelRecord(channel)
        record.reconfigure(channel)
        supervisor = Supervisor(channel, config.storage, record)
        supervisor.start()
        return supervisor

    def _move_server(self, address: Address, protection: Protection) -> None:
        old = self._server
        if address.port != old.address.port:
            self._server = Server(address, old.routes, protection)
            old.close()
            return
        old.close()  # another interface on the same port cannot be bound beside it
        try:
            self._server = Server(address, old.routes, protection)
        except StreamqaError:
            self._server = Server(old.address, old.routes, old.protection)
            raise

    def _routes(self) -> dict[str, Handler]:
        return {
            **page_routes(),
            **self._incidents.routes(),
            "/metrics": Exporter(self.overview).scrape,
            "/healthz": self._get_health,
            "/api/channels": self._get_channels,
            "/thumbnail": self._get_thumbnail,
        }

    def _get_health(self, _: Request) -> Response:
        return Response(b"ok\n") if self.is_healthy() else Response(b"the supervisor is stuck\n", status=503)

    def _get_channels(self, request: Request) -> Response:
        return json_response(self.state(request.query.get("history") != "0", request.query.get("channel")))

    def _get_thumbnail(self, request: Request) -> Response:
        supervisor = self._supervisors.get(request.query.get("channel", ""))
        jpeg = supervisor.thumbnail(request.query.get("input", "")) if supervisor else None
        return Response(jpeg, "image/jpeg") if jpeg else not_found()


def _protection(config: Config) -> Protection:
    return Protection(config.tls.context if config.tls else None, config.password)


def _is_same(one: ChannelConfig, other: ChannelConfig) -> bool:
    return one == other and list(one.outputs) == list(other.outputs)  # their order picks the baseline


def _stop(supervisors: list[Supervisor]) -> None:
    for supervisor in supervisors:
        supervisor.ask_to_stop()
    deadline = time.monotonic() + STOP_SECONDS + KILL_SECONDS
    for supervisor in supervisors:
        supervisor.join(deadline)
