"""A real Dask scheduler and workers, each its own process, on loopback and without dashboards."""

import subprocess
import sys
from contextlib import ExitStack

from distributed import Client

from tests.support.senders import free_port, wait_until


class Cluster(ExitStack):
    def __init__(self, folder, workers=2):
        super().__init__()
        self._folder, self._count = folder, workers
        self.address = f"tcp://127.0.0.1:{free_port()}"

    def __enter__(self):
        with ExitStack() as starting:
            starting.push(self)
            self.scheduler = self._start("scheduler", "--host", self.address)
            alone = ("--host", "127.0.0.1", "--no-nanny", "--nthreads", "1", "--local-directory", self._folder)
            self.workers = [self._start("worker", self.address, *alone) for _ in range(self._count)]
            with Client(self.address, timeout=120, set_as_default=False) as client:
                wait_until(lambda: len(client.nthreads()) == self._count, 120)
            starting.pop_all()
        return self

    def _start(self, *arguments):
        # Without a dashboard there is still a small HTTP server, which would listen on every interface.
        quiet = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        log = self.enter_context((self._folder / "dask.log").open("a"))
        command = [sys.executable, "-m", "dask", *map(str, arguments), *quiet]
        process = self.enter_context(subprocess.Popen(command, stdout=log, stderr=log, cwd=self._folder))
        self.callback(process.kill)
        return process
