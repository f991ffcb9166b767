"""The command line. Each command calls the Python API and prints what it returns."""

import _thread
import atexit
import gc
import signal
import sys
import threading

import typer

from phonefront.cli.commands import SETTINGS, app
from phonefront.cli.standard_output import allow_any_text, checked_output
from phonefront.errors import PhonefrontError, out_of_memory_in, send_warnings_to, suggest, warn
from phonefront.host.files import protect_inputs

# A plugin's command with one of these names takes the place of the built-in one, which is newer.
_LATER_COMMANDS = {"evaluate"}


def _app_for(word: str) -> typer.Typer:
    """Return the application that has this command. Plugins load only if it is not built in."""
    built_in = {
        command.callback.__name__.replace("_", "-")
        for command in app.registered_commands
        if command.callback
    }
    if word in built_in - _LATER_COMMANDS or word.startswith("-"):
        return app
    from phonefront.discovery.registry import registry

    plugins = registry()
    if word in built_in:
        if not plugins.claims("command", word):
            return app
        warn(f"the command '{word}' is a plugin's; for the built-in, call phonefront.{word}()")
    if not plugins.claims("command", word) and not plugins.failures:
        hint = suggest(word, [*built_in, *plugins.names("command")])
        raise PhonefrontError(f"unknown command '{word}'; {hint}")
    extended = typer.Typer(**SETTINGS)
    extended.add_typer(plugins.find("command", word).value)
    return extended


def _insist_on_ctrl_c(lost: "sys.UnraisableHookArgs") -> None:
    """Raise `KeyboardInterrupt` again if Python has discarded it.

    Python discards any exception in a callback or a finaliser, such as those of numba's loader.
    """
    if lost.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def _exit_in_good_order(number: int, _frame: object) -> None:
    """Exit normally on SIGTERM, so that workers are stopped and half-written files are removed."""
    sys.exit(128 + number)


def main() -> None:
    allow_any_text()
    signal.signal(signal.SIGTERM, _exit_in_good_order)
    # Imports create so many objects that garbage collection would take a fifth of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    sys.unraisablehook = _insist_on_ctrl_c
    given: set[str] = set()

    def show(message: str) -> None:
        if message not in given:
            given.add(message)
            print(f"warning: {message}", file=sys.stderr)

    try:
        with (
            checked_output(),
            send_warnings_to(show),
            protect_inputs(),
            out_of_memory_in("phonefront"),
        ):
            _app_for(sys.argv[1] if len(sys.argv) > 1 else "-")(prog_name="phonefront")
    except PhonefrontError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:  # a reader such as `head` has had enough
        sys.exit(1)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"error: {error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
