"""Lists the utterances in a command's inputs: audio files, and folders in any corpus layout."""

import os
from collections.abc import Sequence
from pathlib import Path

from phonefront.audio.reading import Channel
from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts import distinct, is_listing, read_utterances
from phonefront.corpus.layouts.common import ReadSet, as_id
from phonefront.corpus.layouts.speakers import with_speakers
from phonefront.host.files import PathLike, legacy_encoding, note_input
from phonefront.host.unused import counting_unused
from phonefront.settings.corpus import CorpusOptions

Inputs = PathLike | Sequence[PathLike]


def input_utterances(inputs: Inputs, options: CorpusOptions, channel: Channel) -> list[Utterance]:
    """Return the utterances of all the inputs, each with its speaker and a distinct id."""
    utterances, settings = [], options.settings(channel)
    with legacy_encoding(options.encoding), counting_unused():
        for path in map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs):
            note_input(path)
            if is_listing(path):
                utterances += read_utterances(path, settings)
                continue
            lone = ReadSet(path, [Utterance(id=as_id(path.stem), audio=path)], "", "")
            utterances += with_speakers([lone], options.speaker_pattern)[0].utterances
    return distinct(utterances)
