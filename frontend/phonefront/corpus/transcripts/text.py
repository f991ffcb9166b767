"""A `.txt` file, which may hold any form of transcript."""

import re
from pathlib import Path

from phonefront.corpus.labels import Said, audacity_labels, plain_text, timed
from phonefront.corpus.transcripts.chat import is_chat, turns_in_chat
from phonefront.corpus.transcripts.lines import turns_in_lines
from phonefront.corpus.transcripts.speaker_labels import split_labels
from phonefront.corpus.transcripts.stm import is_stm, read_stm
from phonefront.corpus.transcripts.subtitles import subtitle_format, turns_in_subtitles
from phonefront.corpus.transcripts.tables import read_table_of_turns
from phonefront.corpus.turns import Turn
from phonefront.errors import PhonefrontError
from phonefront.host.files import read_text

# A name and two times, lined up with spaces in place of tabs.
_SPACED_COLUMNS = r"\s*(\S.*  +[\d:]+\.\d+  +[\d:]+\.\d+  |([\d:]+\.\d+  +){2}\S+( \S+)?  +\S)"
# Formats whose markup would be taken for words, each with how it begins and what to do about it.
_NOT_PROSE = {
    r"\{\\rtf": "is rich text (RTF); save it as plain text",
    r"<(\?xml|!DOCTYPE|html)": "is XML or HTML; save it as plain text, or as subtitles",
    r'(\[\s*)?\{\s*"[^"]+"\s*:': "is JSON; save it as plain text, or as subtitles",
    r'File type = "ooTextFile': "is a TextGrid; give it the suffix .TextGrid",
}
_WHOLE_TIMES = re.compile(r"(\d+ +\d+ +[^\d\s].*+\s*+){2,}+")
_OTTER = re.compile(r"(?m)^Transcribed by https://otter\.ai\s*$")


def read_transcript(path: Path, audio: Path, tier: str | None) -> Said | list[Turn]:
    """Read a text file in the form that its content shows, or else as plain prose."""
    text = _OTTER.sub("", read_text(path))
    for beginning, advice in _NOT_PROSE.items():
        if re.match(beginning, text.lstrip()):
            raise PhonefrontError(f"{path}: {advice}")
    if is_stm(text):
        return read_stm(path, audio)
    if is_chat(text):
        return turns_in_chat(path, text)
    if subtitle_format(text):
        return turns_in_subtitles(path, text)
    if "\t" not in text and re.match(_SPACED_COLUMNS, text):
        text = re.sub(r"(?<=\S) {2,}(?=\S)", "\t", text)
    if segments := audacity_labels(path, text):
        labelled = split_labels([one.label for one in segments])
        if not any(name for name, _ in labelled):
            return timed(segments)
        pairs = zip(segments, labelled, strict=True)
        return [Turn(said, one.start, one.end, name) for one, (name, said) in pairs]
    if (table := read_table_of_turns(path, text, audio, tier)) is not None:
        return table
    if _WHOLE_TIMES.fullmatch(text.strip()):
        raise PhonefrontError(
            f"{path}: its lines seem to begin with times, in a unit that is not stated; write them "
            "in seconds, with a decimal point"
        )
    # A line copied from a list of transcripts may still end in its id, as in `red fox (ann_1)`.
    if re.search(r"[^\W\d].*\d", audio.stem):
        text = re.sub(rf"\({re.escape(audio.stem)}\)\s*\Z", "", text)
    return turns_in_lines(path, text) or plain_text(text)
