"""A recipe's `augment` and `conditions` keys: copies of a set whose audio goes through effects.

The copies in `augment` are added to the training data. Those in `conditions` are copies of the
held-out sets, and are scored.
"""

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
    """One copy of a set, with its audio altered by effects such as noise or a change of speed."""

    name: str | None = option(
        None,
        "The name of the copy, which is added to the name of its set, as in dev-NAME. By default "
        "it is made from the copy's effects, as in `speed0.9` or `reverb-noise`.",
        pattern=r"^[^/\\]+$",
    )
    effects: Any = option(
        None,
        "The list of effects that are applied to the copy's audio, in order. Each is written as "
        "its name or as `name: {options}`.",
    )
    speed: float = option(
        1.0,
        "The factor for speed perturbation, which changes both tempo and pitch: 1.1 is 10% "
        "faster. It is shorthand for the effect `speed`, applied before any other effects.",
        ge=0.5,
        le=2,
    )
    snr: float | None = option(
        None,
        "The signal-to-noise ratio, in dB, at which noise is added to the copy. A lower ratio "
        "means more noise. It is shorthand for the effect `noise`, applied after any other "
        "effects.",
        ge=-30,
        le=100,
    )
    noise: str = option(
        "white",
        "The noise that is added when `snr` is set: white, pink, brown, babble, scenes, an audio "
        "file, or a folder of audio files.",
    )
    share: float = option(
        1.0,
        "The approximate fraction of the training set that is copied, drawn at random. It can be "
        "below 1 only in `augment`.",
        gt=0,
        le=1,
    )


@dataclass(frozen=True)
class Copy:
    """One copy of a set, with its effects validated.

    Attributes:
        name: The name that is added to the names of its set, its utterances and its speakers.
        effects: The effects that its audio goes through, in order.
        where: The file and line that define it, for error messages.
        share: The fraction of the set that is copied.
    """

    name: str
    effects: tuple[Effect, ...]
    where: str = ""
    share: float = 1.0

    @property
    def keeps_speech(self) -> bool:
        return all(effect.keeps_speech() for effect in self.effects)

    @property
    def stretch(self) -> float:
        """The factor by which the effects together multiply the audio's duration."""
        return math.prod(effect.stretch() for effect in self.effects)

    def with_steps(self, change: Callable[[Step], Any]) -> "Copy":
        return replace(self, effects=tuple(map(change, self.effects)))

    def to_plain(self) -> dict[str, Any]:
        plain = {"name": self.name, "effects": [registry().written(one) for one in self.effects]}
        return plain | ({"share": self.share} if self.share < 1 else {})


def read_copies(listing: Item, what: str) -> tuple[Copy, ...]:
    """Validate the copies that are listed under the key `what`, "augment" or "conditions"."""
    items = [] if listing.value is None else as_chain(listing).value
    if len(items) > MAX_COPIES:
        raise listing.error(f"{what} may list {MAX_COPIES} copies")
    options = [validated(CopyOptions, item, what) for item in items]
    effects = [_effects(item, one, what) for item, one in zip(items, options, strict=True)]
    copies: dict[str, Copy] = {}
    names = _names(options, effects, what)
    for item, name, own, given in zip(items, names, effects, options, strict=True):
        # Names that differ only in case would share their files on Windows.
        if name.casefold() in map(str.casefold, copies):
            raise item.error(
                f"{what}: lists the copy '{name}' twice; give each a `name` of its own"
            )
        copies[name] = copy = Copy(name, own, item.where, given.share)
        if what != "augment" and (copy.share < 1 or not copy.keeps_speech):
            raise item.error(f"{what}: a copy that is scored must have all of its set's speech")
    return tuple(copies.values())


def _effects(item: Item, options: CopyOptions, what: str) -> tuple[Effect, ...]:
    """Return a copy's effects: any `speed` first, then those listed, then any noise for `snr`."""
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
        folder = noise.parent.name if with_folder else ""
        source = f"{folder}-{noise.stem}" if folder else noise.stem
        parts = [] if one.speed == 1 else [f"speed{one.speed:g}"]
        parts += [] if one.snr is None else [f"{source}{one.snr:g}db"]
        return "-".join(parts)

    pairs = list(zip(options, effects, strict=True))
    uses, seen, names = Counter(name(*pair, False) for pair in pairs), Counter[str](), []
    for one, own in pairs:
        found = name(one, own, uses[name(one, own, False)] > 1)
        seen[found] += 1
        # Listing random effects twice in `augment` gives two different draws, so such copies are
        # numbered instead of refused.
        numbered = what == "augment" and one.effects and not one.name and seen[found] > 1
        names.append(f"{found}{seen[found]}" if numbered else found)
    return names
