"""Finds the utterances that a measure names, as an ABX item file does, without transcripts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from phonefront.contracts.corpus import Utterance
from phonefront.errors import PhonefrontError, some_of
from phonefront.measuring.speech import MeasuredSet
from phonefront.parallel.workers import Workers
from phonefront.preparation.reading import read_unsplit
from phonefront.recipe.plan import Plan
from phonefront.recipe.wiring import unfitted_chain
from phonefront.shards.audio_check import check_audio, warn_of_low_rates


def named_set(places: Mapping[str, str], plan: Plan, workers: Workers) -> MeasuredSet:
    """Return the named utterances of a plan's corpus. `places` has each name's `file:line`."""
    with workers.progress.stage("list audio"):
        everything = read_unsplit(plan.corpus, plan.where, plan.audio.channel)
    found = _matched(places, everything)
    names: dict[str, str] = {}
    for name, one in found.items():
        if (other := names.setdefault(one.id, name)) != name:
            raise PhonefrontError(f"{places[name]}: '{name}' and '{other}' have one id, {one.id}")
    # A step such as `cmvn` adapts to all of a speaker's speech, whichever part of it is named.
    speakers = {one.speaker for one in found.values()}
    heard = {one.id: one for one in everything if one.speaker in speakers}
    heard |= {one.id: one for one in found.values()}
    frontend = unfitted_chain(plan.frontend)
    checked = check_audio(
        "named",
        [*heard.values()],
        plan.audio.channel,
        frontend,
        workers,
        skips_digital_silence=False,
    )
    for key in names:
        if key in checked.faults:
            raise PhonefrontError(f"{places[names[key]]}: cannot use {checked.faults[key]}")
    fastest = max(one.rate for shard in checked.shards for one in shard.utterances)
    warn_of_low_rates([checked], min(frontend.source.rate, fastest))
    return MeasuredSet(
        checked.shards,
        names,
        labels=None,
        speakers_known=True,
        same_speakers=plan.corpus.same_speakers,
    )


def _matched(places: Mapping[str, str], utterances: Sequence[Utterance]) -> dict[str, Utterance]:
    """Look each name up as an id, or else as the path or the stem of a whole audio file."""
    by_id, by_file = (defaultdict[str, list[Utterance]](list) for _ in range(2))
    for one in utterances:
        by_id[one.id].append(one)
        if not (one.start or one.end):
            for name in {one.recording, one.audio.stem}:
                by_file[name].append(one)
    found = {name: by_id[name] or by_file[name] for name in places}
    if missing := [name for name in places if not found[name]]:
        raise PhonefrontError(
            f"{places[missing[0]]}: the corpus lacks {len(missing)} of the {len(places)} "
            f"utterances that are named: {some_of(missing, 3)}. Its own ids are "
            f"{some_of((one.id for one in utterances), 3)}"
        )
    for name, rivals in found.items():
        if len(rivals) > 1:
            files = some_of((str(one.audio) for one in rivals), 3)
            raise PhonefrontError(f"{places[name]}: '{name}' could be any of {files}")
    return {name: rivals[0] for name, rivals in found.items()}
