"""The message that tells the user that a first run is waiting for numba to compile."""

import logging
from pathlib import Path

from numba.core import event

from phonefront.host.origins import is_built_in


class _Notice(event.Listener):
    """Logs the message when a built-in kernel is first compiled in this process.

    Attributes:
        folder: A folder that several workers share, so that only the first of them logs it.
    """

    folder: Path | None = None
    _given = False

    def on_start(self, compiling: event.Event) -> None:
        if self._given or not is_built_in(compiling.data["dispatcher"].py_func.__module__):
            return
        self._given = True
        try:
            if self.folder:
                (self.folder / "compiling").touch(exist_ok=False)
        except OSError:
            return
        logging.getLogger("phonefront").warning(
            "compiling for this processor, which takes some seconds; later runs will not wait"
        )

    def on_end(self, compiling: event.Event) -> None:
        pass


notice = _Notice()
event.register("numba:compile", notice)
