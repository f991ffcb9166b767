"""Explains why a folder of audio has no transcripts, and names the file that was meant as one."""

from pathlib import Path

from phonefront.audio.containers import is_audio
from phonefront.corpus.layouts.common import ReadSet
from phonefront.corpus.layouts.folder import Folder
from phonefront.corpus.layouts.sidecars import DOCUMENTS, SAVE_AS_TEXT, SIDECARS
from phonefront.corpus.manifest_rows import is_manifest
from phonefront.corpus.transcripts.tables import TABLE_SUFFIXES
from phonefront.errors import gather_problems, problem
from phonefront.host.files import files_under
from phonefront.host.unused import is_paperwork


def require_transcripts(read: ReadSet) -> None:
    """Report a problem if a set is a folder of audio, or one file, that has no transcript."""
    has_none = all(one.text is one.segments is one.phones is None for one in read.utterances)
    with gather_problems() as noted:  # a label file that could not be read is already reported
        if has_none and read.utterances and read.layout == Folder.name and not noted:
            problem(_cause(read.path, read.utterances[0].audio, Path(read.utterances[0].where)))


def _cause(path: Path, audio: Path, label: Path) -> str:
    """Say why `audio` has no transcript. `label` is its label file, or itself if it has none."""
    nearby = files_under(path) if path.is_dir() else sorted(path.parent.iterdir())
    others = [file for file in nearby if file.is_file() and not is_audio(file)]
    labels = [file for file in others if file.suffix.lower() in SIDECARS and not is_paperwork(file)]
    labels = [file for file in labels if not file.name.lower().startswith("lexicon")]
    meant = [label] if label != audio else [file for file in others if file.stem == audio.stem]
    if not meant and (manifest := next(filter(is_manifest, others), None)):
        return f"{manifest}: is a manifest; give it in place of {path}"
    meant += [file for file in labels if path.is_dir() and file.suffix.lower() in DOCUMENTS]
    if meant and meant[0].suffix.lower() in TABLE_SUFFIXES:
        return (
            f"{meant[0]}: found no transcript in it; a table needs a first row with headings such "
            "as start, end, speaker and text"
        )
    if meant:
        return f"{meant[0]}: found no transcript that can be read; {SAVE_AS_TEXT}"
    advice = f"{'' if path.is_dir() else 'give --text, or '}put it in {audio.with_suffix('.txt')}"
    if labels:
        similar = [one for one in labels if one.stem in audio.stem or audio.stem in one.stem]
        advice += (
            f". A file such as {(similar or labels)[0]} must have its audio's name, or be given as "
            "a manifest with a header"
        )
    return f"{audio}: has no transcript; {advice}"
