"""Finding and changing the steps that other steps hold as options, such as inner classifiers."""

from collections.abc import Callable, Iterator

from phonefront.contracts.steps import Step


def inner_steps(step: Step) -> Iterator[Step]:
    """Yield the steps that are options of this one, alone or in lists."""
    for _, value in step:
        members = value if isinstance(value, list | tuple) else [value]
        yield from (member for member in members if isinstance(member, Step))


def with_inner(step: Step) -> Iterator[Step]:
    """Yield the step, and then every step that it holds, at any depth."""
    yield step
    for inner in inner_steps(step):
        yield from with_inner(inner)


def changed_throughout(change: Callable[[Step], Step], step: Step) -> Step:
    """Return the step with `change` applied to every step that it holds, and then to itself."""

    def changed(value: object) -> object:
        if isinstance(value, list | tuple):
            return type(value)(map(changed, value))
        return changed_throughout(change, value) if isinstance(value, Step) else value

    if next(inner_steps(step), None):
        step = step.model_copy(update={key: changed(value) for key, value in step})
    return change(step)
