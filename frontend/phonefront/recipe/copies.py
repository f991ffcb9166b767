"""`augment` and `conditions`: copies of a set that have gone through effects."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from phonefront.contracts.effects import Effect
from phonefront.contracts.options import Options, option
from phonefront.contracts.steps import Step
from phonefront.discovery.registry import BUILT_IN, registry
from phonefront.recipe.places import as_chain
from phonefront.recipe.tree import Item, from_python
from phonefront.recipe.validate import validated, validated_step

MAX_COPIES = 100


class CopyOptions(Options):
    """One altered copy of a set."""

    name: str | None = option(
        None, "It follows the set's, as in dev-NAME; by default its effects'.", pattern=r"^[^/\\]+$"
    )
    effects: Any = option(None, "What the audio goes through, in order.")
    speed: float = option(1.0, "Short for the effect `speed`, before those.", ge=0.5, le=2)
    snr: float | None = option(None, "Short for the effect `noise`, after them.", ge=-30, le=100)
    noise: str = option("white", "That effect's `source`.")
    share: float = option(1.0, "In `augment`: of the training set, to copy.", gt=0, le=1)


@dataclass(frozen=True)
class Copy:
    """One altered copy of a set. `name` marks its set, its utterances and its speakers."""

    name: str
    effects: tuple[Effect, ...]
    where: str = ""
    share: float = 1.0

    @property
    def keeps_speech(self) -> bool:
        return all(effect.keeps_speech() for effect in self.effects)

    @property
    def stretch(self) -> float:
        return math.prod(effect.stretch() for effect in self.effects)

    def with_steps(self, change: Callable[[Step], Any]) -> "Copy":
        return replace(self, effects=tuple(map(change, self.effects)))

    def to_plain(self) -> dict[str, Any]:
        plain = {"name": self.name, "effects": [registry().written(one) for one in self.effects]}
        return plain | ({"share": self.share} if self.share < 1 else {})


def read_copies(listing: Item, what: str) -> tuple[Copy, ...]:
    items = [] if listing.value is None else as_chain(listing).value
    if len(items) > MAX_COPIES:
        raise listing.error(f"{what} may list {MAX_COPIES} copies")
    options = [validated(CopyOptions, item, what) for item in items]
    effects = [_effects(item, one, what) for item, one in zip(items, options, strict=True)]
    copies: dict[str, Copy] = {}
    names = _names(options, effects, what)
    for item, name, own, given in zip(items, names, effects, options, strict=True):
        if name.casefold() in map(str.casefold, copies):  # which on Windows would share files
            raise item.error(
                f"{what}: lists the copy '{name}' twice; give each a `name` of its own"
            )
        copies[name] = copy = Copy(name, own, item.where, given.share)
        if what != "augment" and (copy.share < 1 or not copy.keeps_speech):
            raise item.error(f"{what}: a copy that is scored must have all of its set's speech")
    return tuple(copies.values())


def _effects(item: Item, options: CopyOptions, what: str) -> tuple[Effect, ...]:
    """Return a copy's effects, between those that its `speed` and its `snr` are shorthand for."""
    members = item.mapping(what)
    written = list(as_chain(members["effects"]).value) if options.effects else []
    if options.speed != 1:
        written.insert(0, from_python({f"{BUILT_IN}speed": {"factor": options.speed}}, item.where))
    if options.snr is not None:
        source, noise = members.get("noise", item), {"source": options.noise, "snr": options.snr}
        written.append(from_python({f"{BUILT_IN}noise": noise}, source.where, source.folder))
    if not written or (options.snr is None and options.noise != "white"):
        raise item.error(
            f"{what}: a copy needs effects, an snr, or a speed other than 1 and no noise"
        )
    return tuple(map(validated_effect, written))


def validated_effect(item: Item) -> Effect:
    effect = validated_step(item, ("effect",))
    assert isinstance(effect, Effect)
    if effect.learns_from() != "nothing" or effect.adapts_to() != "nothing":
        raise item.error(f"{effect.name}: an effect cannot have a `fit` or an `adapt`")
    return effect


def _names(
    options: Sequence[CopyOptions], effects: Sequence[Sequence[Effect]], what: str
) -> list[str]:
    """Name each copy that has no name, as `speed0.9`, `white10db` or `reverb-noise`."""

    def name(one: CopyOptions, own: Sequence[Effect], with_folder: bool) -> str:
        if one.name or one.effects:
            return one.name or "-".join(effect.name for effect in own)
        noise = Path(one.noise)
        source = f"{noise.parent.name}-" * (with_folder and bool(noise.parent.name)) + noise.stem
        parts = [f"speed{one.speed:g}"] * (one.speed != 1)
        parts += [] if one.snr is None else [f"{source}{one.snr:g}db"]
        return "-".join(parts)

    pairs = list(zip(options, effects, strict=True))
    uses, seen, names = Counter(name(*pair, False) for pair in pairs), Counter[str](), []
    for one, own in pairs:
        found = name(one, own, uses[name(one, own, False)] > 1)
        seen[found] += 1
        # Each use of random effects in training is a new draw, and its name hardly matters.
        numbered = what == "augment" and one.effects and not one.name and seen[found] > 1
        names.append(f"{found}{seen[found]}" if numbered else found)
    return names
