"""State that a module keeps for the length of one command, such as one call of `run`.

A notebook or a worker process outlives its commands, and the files may change between two of them.
"""

from collections.abc import Callable

_resets: list[Callable[[], None]] = []


def reset_between_commands(reset: Callable[[], None]) -> Callable[[], None]:
    """Register a function that drops its module's state. Use it as a decorator."""
    _resets.append(reset)
    return reset


def reset_all() -> None:
    """Call every registered function, because a command is starting or has ended."""
    for reset in _resets:
        reset()
