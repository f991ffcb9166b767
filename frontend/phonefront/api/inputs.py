"""The audio that a verb is given: files, and folders in any corpus layout."""

import os
from collections.abc import Sequence
from pathlib import Path

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts import distinct, is_listing, read_utterances
from phonefront.corpus.layouts.common import as_id
from phonefront.files import PathLike, note_input

Inputs = PathLike | Sequence[PathLike]


def input_utterances(inputs: Inputs) -> list[Utterance]:
    utterances = []
    for path in map(Path, [inputs] if isinstance(inputs, str | os.PathLike) else inputs):
        note_input(path)
        key = as_id(path.stem)
        lone = Utterance(id=key, speaker=key, audio=path)
        utterances += read_utterances(path) if is_listing(path) else [lone]
    return distinct(utterances)
