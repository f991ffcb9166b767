"""A real `dask scheduler` and its `dask worker` processes, all on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import distributed
import psutil

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes, self.client = folder, [], None

    def start(self):
        file = self.folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = distributed.Client(self.address, set_as_default=False)

    def _start(self, *arguments, **environment):
        # Workers get no setting of ours: they must learn the cache's place from each job.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("PHONEFRONT")}
        with (self.folder / "log").open("a") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
                cwd=self.folder,
                env=inherited | environment,
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)
        return process

    def add_workers(self, *threads, **environment):
        wanted = len(self.client.nthreads()) + len(threads)
        settings = "--no-nanny", "--memory-limit", "0", "--local-directory", self.folder
        started = [
            self._start("worker", self.address, "--nthreads", str(n), *settings, **environment)
            for n in threads
        ]
        until(lambda: len(self.client.nthreads()) == wanted)
        return started

    def remove_workers(self):
        for process in self.processes[1:]:
            process.kill()
            process.wait()
        del self.processes[1:]
        until(lambda: not self.client.nthreads())

    def hosts(self):
        """Where its processes listen."""
        sockets = (s for p in self.processes for s in psutil.Process(p.pid).net_connections())
        return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


@contextmanager
def running(folder):
    cluster = Cluster(folder)
    try:
        cluster.start()
        yield cluster
    finally:
        if cluster.client:
            cluster.client.close()
        for process in cluster.processes:
            process.kill()
            process.wait()
