"""Registers the steps that a recipe written in Python gives as classes or instances."""

from collections.abc import Iterator, Mapping
from typing import TypeVar

from phonefront.contracts.nesting import with_inner
from phonefront.contracts.steps import Step
from phonefront.discovery.registry import registry
from phonefront.errors import PhonefrontError
from phonefront.settings.inner_classifier import InnerClassifier

T = TypeVar("T")


def register_steps_in(recipe: T) -> T:
    named: dict[str, type[Step]] = {}
    for kind in _classes_in(recipe):
        registry().add_class(kind)
        if (other := named.setdefault(registry().name_of(kind), kind)) is not kind:
            raise PhonefrontError(
                f"two classes in the recipe, {other.__name__} and {kind.__name__}, are both called "
                f"'{kind.name}'; give each a `name` of its own"
            )
    return recipe


def _classes_in(value: object) -> Iterator[type[Step]]:
    if isinstance(value, Step):
        yield from (type(one) for one in with_inner(value) if not isinstance(one, InnerClassifier))
    elif isinstance(value, type) and issubclass(value, Step):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for member in value.items() if isinstance(value, Mapping) else value:
            yield from _classes_in(member)
