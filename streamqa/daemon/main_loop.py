"""The daemon as a process: reloads, the service manager, and the exit."""

import gc
import logging
import time
from collections.abc import Callable

from streamqa.daemon.config.host_warnings import host_warnings
from streamqa.daemon.config.model import Config
from streamqa.daemon.config.shard import Shard
from streamqa.daemon.service import Daemon
from streamqa.daemon.system.logs import log_to_standard_error
from streamqa.daemon.system.notify import Notifier
from streamqa.daemon.system.signals import Signals
from streamqa.errors import StreamqaError
from streamqa.text.plurals import count
from streamqa.version import __version__

TICK_SECONDS = 0.1

log = logging.getLogger("streamqa.daemon")


def serve(read_config: Callable[[], Config], shard: Shard | None, signals: Signals) -> None:
    """Run until a signal says stop. `read_config` is called again for each reload."""
    config = read_config()
    notifier = Notifier()
    log_to_standard_error()
    gc.freeze()  # a full collection would otherwise walk every module, and add 45 ms to some scrape
    with Daemon(config, shard) as daemon:
        log.info("streamqa %s is %s", __version__, _describe(daemon))
        _log_host_warnings(daemon)
        notifier.ready(_describe(daemon))
        next_ping = 0.0
        storage_problem = ""
        while not signals.stop:
            if signals.reload:
                signals.reload = False
                notifier.reloading()
                _reload(daemon, read_config)
                notifier.ready(_describe(daemon))
            if time.monotonic() >= next_ping:
                next_ping = time.monotonic() + min((notifier.watchdog_seconds or 3) / 3, 1)
                storage_problem = _log_storage(storage_problem, daemon.overview().storage_problem)
                if daemon.is_healthy():
                    notifier.alive()
            time.sleep(TICK_SECONDS)
        notifier.stopping()
    log.info("stopped")


def _reload(daemon: Daemon, read_config: Callable[[], Config]) -> None:
    try:
        changes = daemon.reload(read_config())
    except StreamqaError as error:
        daemon.reload_ok = False
        log.error("reload refused, so the old configuration still runs: %s", error)
    else:
        daemon.reload_ok = True
        log.info("reloaded (%s); %s", changes, _describe(daemon))
        _log_host_warnings(daemon)


def _describe(daemon: Daemon) -> str:
    overview = daemon.overview()
    total = len(overview.config.channels)
    share = f"{len(overview.channels)} of " if overview.shard else ""
    shard = f" as shard {overview.shard}" if overview.shard else ""
    return f"watching {share}{count(total, 'channel')}{shard} at {daemon.url}/"


def _log_host_warnings(daemon: Daemon) -> None:
    overview = daemon.overview()
    for warning in host_warnings(overview.config, (view.config for view in overview.channels)):
        log.warning("%s", warning)


def _log_storage(before: str, now: str) -> str:
    if now and not before:
        log.error("incidents cannot be stored; monitoring goes on: %s", now)
    elif before and not now:
        log.info("incidents can be stored again")
    return now
