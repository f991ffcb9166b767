"""The trained models that a recipe names, under `start_from` and `labels_from`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from phonefront.contracts.labels import HmmSet
from phonefront.contracts.nesting import with_inner
from phonefront.contracts.steps import Classifier, Step
from phonefront.discovery.registry import registry
from phonefront.errors import named_in_errors
from phonefront.host.command_state import reset_between_commands
from phonefront.host.files import note_input
from phonefront.model.model_file import is_model_file, read_model
from phonefront.model.recognizer import Recognizer
from phonefront.recipe.names import is_shipped, load_plugins
from phonefront.recipe.places import step_of
from phonefront.recipe.tree import Item, from_python
from phonefront.recipe.validate import validated_step
from phonefront.storage.opened_files import state_of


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

    @property
    def hmms(self) -> HmmSet:
        return self.recognizer.classifier.hmms


def given_model(reference: Item) -> GivenModel:
    """Open the model that a value names: a file, a run's folder or an installed model."""
    if not isinstance(reference.value, str):
        raise reference.error(f"expected a model's name or file, not {reference.plain()!r}")
    path = reference.folder / Path(reference.value).expanduser()
    with named_in_errors(reference.where):
        if registry().claims("model", name := reference.value) and not is_model_file(path):
            path = registry().choose("model", name).value
        else:
            name = str(path := (path / "model.pfm" if path.is_dir() else path).absolute())
        note_input(path)
        return _opened(name, path, repr(state_of(path)))


@cache
def _opened(name: str, path: Path, _state: str) -> GivenModel:
    """Read a model once for each state of its file, however many runs of a sweep name it."""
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


def written_classifier(recipe: Item) -> Item:
    """Return a recipe's `classifier:`, which with `start_from` is by default the model's by name.

    A shipped recipe with no frontend is meant for any model, so its options for another kind of
    classifier are dropped.
    """
    members, nothing = recipe.mapping("a recipe"), recipe.holding(None)
    written, start_from = (members.get(key, nothing) for key in ("classifier", "start_from"))
    if start_from.value is None:
        return written
    load_plugins(members.get("plugins", nothing))  # the model may have their steps
    name = registry().name_of(type(given_model(start_from).recognizer.classifier))
    is_own = any(
        one.is_override or not is_shipped(one.folder) for one in (written, *written.leaves())
    )
    is_general = not (is_own or members.get("frontend", nothing).value)
    if written.value is None or (is_general and step_of(written)[0] != name):
        return start_from.holding(name)
    return written


def classifier_to_continue(start_from: Item, written: Item) -> Step:
    """Return the model's classifier, unfitted, with the options that the recipe changes."""
    model = given_model(start_from)
    own = model.recognizer.classifier
    if unable := [one for one in with_inner(own) if not _can_continue(one)]:
        raise start_from.error(
            f"the training of {model.name} cannot be continued, since its classifier "
            f"{unable[0].name} has no `fit_further`; to use its alignments, name it in labels_from"
        )
    (name, stored), (given, changes) = step_of(from_python(own, written.where)), step_of(written)
    if given != name:
        raise written.error(f"the classifier of {model.name} is {name}, and not {given}")
    options = changes.holding(stored.mapping(name) | changes.mapping(name))
    step = validated_step(written.holding({name: options}), ("classifier",))
    for old, new in zip(_shape_of(own), _shape_of(step), strict=True):
        if old != new:
            raise written.error(
                f"{old[0]} is {old[1]} in {model.name}, and cannot change when its training is "
                "continued"
            )
    return step


def _can_continue(step: Step) -> bool:
    return isinstance(step, Classifier) and type(step).fit_further is not Classifier.fit_further


def _shape_of(step: Step) -> Iterator[tuple[str, object]]:
    """Yield each thing about a classifier that its learnt state depends on, with its value."""
    within = list(with_inner(step))
    yield f"the make-up of {step.name}", ", ".join(one.name for one in within)
    for one in within:
        assert isinstance(one, Classifier)
        fixed = (key for key in one.fixed_options if key != "seed")  # repeats change any seed
        yield from ((f"{one.name}.{key}", getattr(one, key)) for key in fixed)
