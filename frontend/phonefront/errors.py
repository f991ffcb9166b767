"""How Phonefront tells its user that something is wrong."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A warning that begins with one of these casts doubt on a run's scores, so `compare` repeats it.
NOT_HELD_OUT, LOST_SPEECH, NO_VERDICT = "NOT HELD OUT", "LOST SPEECH", "NO VERDICT"
# The advice that is given when a test set has speakers of the training set.
IF_MEANT = "if the test is meant to be of the same speakers, set corpus.same_speakers=true"
FOR_THESE_SPEAKERS = "(corpus.same_speakers gives a verdict about the training speakers alone)"


class PhonefrontError(Exception):
    """A mistake that the user can correct. The message names the place and the cause."""


class UnreadableFile(PhonefrontError):
    """One input file cannot be used, though the command may go on with the others."""


class PhonefrontWarning(UserWarning):
    """Something that the user should know, which did not stop the work."""


_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    """Warn the user. Inside a run the message also reaches the results, even from a worker.

    Args:
        message: One sentence, which names the place and the cause.
    """
    listener = _listener.get()
    if listener is None:
        warnings.warn(message, PhonefrontWarning, stacklevel=2)
    else:
        listener(message)


@contextmanager
def collect_warnings(echo: bool = False) -> Iterator[list[str]]:
    """Collect the distinct messages of `warn` in a list. With `echo`, also pass each one on."""
    messages: list[str] = []
    outer = _listener.get() or (lambda text: warnings.warn(text, PhonefrontWarning, stacklevel=4))

    def listen(message: str) -> None:
        if message not in messages:
            messages.append(message)
            if echo:
                outer(message)

    with send_warnings_to(listen):
        yield messages


@contextmanager
def send_warnings_to(listener: Callable[[str], None]) -> Iterator[None]:
    """Within the block, have `warn` call this function in place of issuing a Python warning."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def suggest(name: str, valid: Iterable[str]) -> str:
    """Return a hint for an error message: the nearest valid name, or else a list of valid names.

    Args:
        name: The unknown name that the user wrote.
        valid: The names that they could have written.
    """
    from rapidfuzz.distance import OSA  # needed only for a message

    by_folded, typed = {choice.casefold(): choice for choice in valid}, name.casefold()
    edits = {choice: OSA.distance(typed, choice) for choice in by_folded}
    near = [
        choice
        for choice in by_folded
        if edits[choice] <= max(min(len(typed), len(choice)) // 4, len(typed) > 1)
        or (len(typed) > 2 and choice.startswith(typed))
        or typed in re.split("[-_]", choice)
    ]
    if near:
        return f"did you mean '{by_folded[min(near, key=edits.__getitem__)]}'?"
    if not by_folded:
        return "there is none to choose from"
    return f"the choices are {some_of(sorted(by_folded.values()), 20)}"


def some_of(names: Iterable[str], most: int = 10) -> str:
    """Return a list that is short enough for a message, such as "a, b and 7 more".

    Args:
        names: All the names in the list.
        most: The largest number of names to show. The rest are counted.
    """
    listed = list(names)
    rest = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


_problems: ContextVar[list[str] | None] = ContextVar("problems", default=None)
_PROBLEMS_SHOWN = 200


def problem(message: str) -> None:
    """Raise `PhonefrontError`; or, within `gather_problems`, note it and let the caller go on."""
    noted = _problems.get()
    if noted is None:
        raise PhonefrontError(message)
    noted.append(message)


@contextmanager
def gather_problems() -> Iterator[list[str]]:
    """Collect the messages of `problem`, and raise them together when the outermost block ends."""
    if (outer := _problems.get()) is not None:
        yield outer
        return
    noted: list[str] = []
    token = _problems.set(noted)
    try:
        yield noted
    except PhonefrontError as error:
        noted.append(str(error))
    finally:
        _problems.reset(token)
    if listed := list(dict.fromkeys(noted)):
        heading = [f"{len(listed)} problems"] if len(listed) > 1 else []
        if rest := listed[_PROBLEMS_SHOWN:]:
            listed[_PROBLEMS_SHOWN:] = [f"and {len(rest)} more"]
        raise PhonefrontError("\n  ".join([*heading, *listed]))


@contextmanager
def named_in_errors(place: str) -> Iterator[None]:
    """Turn a `ValueError` in the block into a `PhonefrontError` that names the place."""
    try:
        with out_of_memory_in(place):
            yield
    except ValueError as error:
        raise PhonefrontError(f"{place}: {error}") from None


@contextmanager
def out_of_memory_in(place: str) -> Iterator[None]:
    """Turn a `MemoryError` in the block into an error that names the place, and what to do."""
    try:
        yield
    except MemoryError as error:
        raise PhonefrontError(
            f"{place}: ran out of memory ({str(error) or 'of unknown size'}); "
            "make it smaller, give it fewer columns, or use fewer jobs (-j)"
        ) from None
