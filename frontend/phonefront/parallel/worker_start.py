"""What a worker process does first, and so a module that imports nothing large."""

import signal


def start_worker() -> None:
    # A terminal sends Ctrl-C to every process, and only the command's own should answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
