"""`corpus.group_by`: which group, such as a sex or an accent, each utterance belongs to."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from phonefront.contracts.corpus import Utterance
from phonefront.corpus.layouts.speaker_names import speaker_key
from phonefront.errors import PhonefrontError, warn
from phonefront.host.files import read_lines, read_table

UNKNOWN = "unknown"

_SYNONYMS = {"sex": "gender", "gender": "sex"}


def names_for(column: str) -> list[str]:
    """Return the lower-case names that a column may have. `sex` and `gender` are synonyms."""
    name = column.casefold()
    return [name, _SYNONYMS[name]] if name in _SYNONYMS else [name]


def groups_of(column: str, path: Path, utterances: Sequence[Utterance]) -> dict[str, str]:
    """Return each utterance's group by its id, from the first source that has the column."""
    for source in _sources(names_for(column), path, utterances):
        if any(source):
            if missing := sum(not group for group in source):
                warn(f"{path}: {missing} utterance(s) have no {column}, and count as {UNKNOWN}")
            return {one.id: group or UNKNOWN for one, group in zip(utterances, source, strict=True)}
    raise PhonefrontError(
        f"{path}: corpus.group_by finds no {column} in a manifest's columns, in a file "
        f"spk2{column} or utt2{column}, or in a SPEAKERS.TXT"
    )


def _sources(names: list[str], path: Path, utterances: Sequence[Utterance]) -> Iterator[list[str]]:
    def of_speakers(groups: dict[str, str]) -> list[str]:
        by_key = {speaker_key(speaker): group for speaker, group in groups.items()}
        return [by_key.get(speaker_key(one.speaker), "") for one in utterances]

    folder = (path if path.is_dir() else path.parent).absolute()
    for name in names:
        yield [dict(one.columns).get(name, "") for one in utterances]
        for place in (folder, folder.parent):
            if (file := place / f"utt2{name}").is_file():
                table = read_table(file)
                yield [table.get(one.id, ("", ""))[1] for one in utterances]
            if (file := place / f"spk2{name}").is_file():
                yield of_speakers({key: group for key, (_, group) in read_table(file).items()})
            if (file := place / "SPEAKERS.TXT").is_file():
                yield of_speakers(_librispeech_column(file, name))


def _librispeech_column(file: Path, name: str) -> dict[str, str]:
    """Return one column of LibriSpeech's SPEAKERS.TXT, by speaker.

    Cells are separated by `|`. The headings are in the last comment line that contains a `|`.
    """
    rows = [
        [cell.strip() for cell in line.split("|")] for _, line in read_lines(file) if "|" in line
    ]
    headings = [[cell.casefold() for cell in row] for row in rows if row[0].startswith(";")]
    if not headings or name not in headings[-1]:
        return {}
    place = headings[-1].index(name)
    return {row[0]: row[place] for row in rows if len(row) > place and not row[0].startswith(";")}
