"""Standard output: its encoding, and the error when it cannot be written."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO, cast


def allow_any_text() -> None:
    """Make output UTF-8 for files and pipes, and escape what a console cannot show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if chosen else "utf-8", errors="backslashreplace")


@contextmanager
def checked_output() -> Iterator[None]:
    """Write out all that the block prints. If that fails, the `OSError` names standard output."""
    output = _NamedOutput(sys.stdout or io.StringIO())  # there is none if it was closed
    with redirect_stdout(cast(TextIO, output)):
        try:
            yield
        finally:
            output.finish()


class _NamedOutput:
    """Stands in for `sys.stdout`, whose own errors do not say which file they concern."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._named():
            return self._stream.write(text)

    def flush(self) -> None:
        with self._named():
            self._stream.flush()

    def finish(self) -> None:
        """Flush, and raise any earlier failure again, since a library may have swallowed it."""
        self.flush()
        if self._failure:
            raise self._failure

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            error.filename, self._failure = "standard output", error
            # Python would otherwise try to write the rest as it exits, and report that too.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            raise
