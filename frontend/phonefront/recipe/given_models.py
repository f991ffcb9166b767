"""The trained models that a recipe names, under `start_from` and `labels_from`."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from phonefront.contracts.nesting import with_inner
from phonefront.contracts.steps import Classifier
from phonefront.discovery.registry import registry
from phonefront.errors import named_in_errors
from phonefront.host.command_state import reset_between_commands
from phonefront.model.model_file import is_model_file, read_model
from phonefront.model.recognizer import Recognizer
from phonefront.recipe.names import is_shipped
from phonefront.recipe.places import step_of
from phonefront.recipe.tree import Item, from_python


@dataclass(frozen=True, eq=False)
class GivenModel:
    """A model that a recipe names.

    Attributes:
        name: The name of an installed model, or else the absolute path of its file.
        learnt_from: Its record of the speech that it learnt from, if it has one.
    """

    name: str
    recognizer: Recognizer
    learnt_from: dict[str, Any] | None


def given_model(reference: Item) -> GivenModel:
    """Open the model that a value names: a file, a run's folder or an installed model."""
    if not isinstance(reference.value, str):
        raise reference.error(f"expected a model's name or file, not {reference.plain()!r}")
    path = reference.folder / Path(reference.value).expanduser()
    is_installed = registry().claims("model", reference.value) and not is_model_file(path)
    with named_in_errors(reference.where):
        if is_installed:
            return _opened(reference.value, registry().choose("model", reference.value).value)
        path = (path / "model.pfm" if path.is_dir() else path).absolute()
        return _opened(str(path), path)


@cache
def _opened(name: str, path: Path) -> GivenModel:
    """Read a model once, however many runs of a sweep name it."""
    stored = read_model(path)
    return GivenModel(name, stored.recognizer, stored.learnt_from)


reset_between_commands(_opened.cache_clear)


def labelling_model(labels_from: Item) -> Item | None:
    """Return the model that a value of `labels_from` names, or None if it stands for a recipe.

    A bare name means a recipe, so an installed model is written as `{model: NAME}`.
    """
    if isinstance(labels_from.value, dict):
        return labels_from.value["model"] if labels_from.value.keys() == {"model"} else None
    if not isinstance(labels_from.value, str):
        return None
    is_bare = labels_from.value == (path := Path(labels_from.value)).stem
    is_model = not is_bare and is_model_file(labels_from.folder / path.expanduser())
    return labels_from if is_model else None


def is_by_user(item: Item) -> bool:
    """Whether any part of a value comes from a user, and not from a recipe that is shipped."""
    return any(leaf.is_override or not is_shipped(leaf.folder) for leaf in item.leaves())


def classifier_to_change(start_from: Item, written: Item) -> Item:
    """Return the `classifier:` in which an override sets an option. It is named as the model's."""
    name = registry().name_of(type(given_model(start_from).recognizer.classifier))
    is_replaced = written.value is None or (step_of(written)[0] != name and not is_by_user(written))
    return start_from.holding(name) if is_replaced else written


def classifier_to_continue(start_from: Item, written: Item) -> Item:
    """Return the model's classifier, with the options that the recipe's `classifier:` changes.

    What a shipped recipe says gives way if the model rules it out. What a user says is refused.
    """
    model = given_model(start_from)
    own = model.recognizer.classifier
    if unable := [one for one in with_inner(own) if not _can_continue(one)]:
        raise start_from.error(
            f"the training of {model.name} cannot be continued, since its classifier "
            f"{unable[0].name} has no `fit_further`; to use its alignments, name it in labels_from"
        )
    name, stored = step_of(from_python(own, start_from.where))
    options = stored.mapping(name)
    given, changes = step_of(classifier_to_change(start_from, written))
    if given != name:
        raise written.error(f"the classifier of {model.name} is {name}, and not {given}")
    for key, value in changes.mapping(name).items():
        if key not in own.fixed_options:
            options[key] = value
        elif value.plain() != options[key].plain() and is_by_user(value):
            raise value.error(
                f"{name}.{key} is {options[key].plain()} in {model.name}, and cannot change when "
                "its training is continued"
            )
    return stored.holding({name: stored.holding(options)})


def _can_continue(step: object) -> bool:
    return getattr(type(step), "fit_further", None) is not Classifier.fit_further
