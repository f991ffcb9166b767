"""The command line. Each command calls the Python API and prints what it returns."""

import sys

from phonefront.cli.commands import app
from phonefront.errors import PhonefrontError, send_warnings_to


def main() -> None:
    given: set[str] = set()

    def show(message: str) -> None:
        if message not in given:
            given.add(message)
            print(f"warning: {message}", file=sys.stderr)

    try:
        with send_warnings_to(show):
            app(prog_name="phonefront")
    except PhonefrontError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.filename is None:
            raise
        print(f"error: {error.filename}: {error.strerror}", file=sys.stderr)
        sys.exit(2)
