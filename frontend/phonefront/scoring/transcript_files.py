"""Reads transcripts to score: Kaldi's `id phone …` tables, and sclite's trn, ctm and stm."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from urllib.parse import unquote

from phonefront.errors import PhonefrontError, warn
from phonefront.host.files import read_lines

_TIME = r"\d+\.\d*(?:e[-+]?\d+)?|\.\d+"
# A file is in a format if all its lines match. Times need a decimal point, so that they cannot be
# mistaken for numbered phones, unless the file's suffix names the format.
_FORMS = {
    "trn": r"(?P<said>.*?)\s*(?<!\S)\((?P<id>[^()]+)\)",
    "stm": r"(?P<id>\S+)\s+(?P<channel>\S+)\s+(?P<speaker>\S+)\s+(?P<start>TIME)\s+(?P<end>TIME)"
    r"(?:\s+<[^<>]*,[^<>]*>|\s+<[oO]?>)?(?P<said>(?:\s.*)?)",
    "ctm": r"(?P<id>\S+)\s+(?P<channel>\S+)\s+(?P<start>TIME)\s+(?P<length>TIME)\s+(?P<said>\S+)"
    r"(?:\s+(?:[-+\d.e]+|NA)(?:\s+lex(?:\s+\S+)?)?)?",  # a confidence, a type and a speaker
}
_OTHER_FORMS = {
    "an HTK master label file": r"#!MLF!#",
    "a TextGrid": r'File type = "ooTextFile',
    "JSON": r'[\[{]\s*("|\{|$)',
    "Sphinx's segmentation (-hypseg)": r"\S+ S -?\d+ T -?\d+ A -?\d+ L ",
}
# Alternatives, and optional words. X-SAMPA has the vowels { and }, and the rising tone _/.
_CHOICES = re.compile(r"\{[^{}]*(?<!_)/[^{}]*\}|(?<!\S)\(\S+\)(?!\S)")
_CHOICES_IN_CTM = re.compile("<ALT_BEGIN>")
_IGNORED = "ignore_time_segment_in_scoring"
_SPHINX_SCORE = re.compile(r"\s+[-+]?\d+(\.\d+)?\s*$")
_NO_IDS = "its lines seem to have no ids; each must begin with one, as in `ann-1 sh iy`"

_Line = tuple[str, str]  # the line's file and number, and its text


@dataclass(frozen=True)
class Transcripts:
    """The phone strings of a reference or of a hypothesis.

    Attributes:
        name: What messages call the source, such as its path.
        phones: The phones of each utterance, by its id.
        form: The file's format: table, trn, ctm or stm.
        speakers: The speaker of each utterance, if the file names them all.
        times: For a ctm file, the time of the middle of each phone, in seconds.
        ignored: For an stm file, the spans of time that are marked as not to be scored.
    """

    name: str
    phones: dict[str, Sequence[str]]
    form: str = "table"
    speakers: dict[str, str] = field(default_factory=dict)
    times: dict[str, list[float]] = field(default_factory=dict)
    ignored: dict[str, list[tuple[float, float]]] = field(default_factory=dict)


def read_transcripts(path: Path) -> Transcripts:
    """Read a file of transcripts, and work out its format from its suffix and its lines."""
    lines = [line for line in read_lines(path) if not line[1].startswith(";;")]
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    _refuse(_CHOICES_IN_CTM, lines)
    for form, pattern in _FORMS.items():
        time = _TIME + r"|\d+" if suffix == form else _TIME
        line_form = re.compile(pattern.replace("TIME", time))
        matches = [(where, line_form.fullmatch(text)) for where, text in lines]
        strays = [where for where, match in matches if not match]
        if lines and not strays and (suffix == form or suffix not in _FORMS):
            rows = [(where, match.groupdict()) for where, match in matches if match]
            return _of_sclite(path, form, rows)
        if strays and (suffix == form or 2 * len(strays) < len(lines)):
            raise PhonefrontError(f"{strays[0]}: is not a line of sclite's {form} form")
    return Transcripts(str(path), _table(path, suffix, lines))


def _refuse(mark: re.Pattern[str], lines: Iterable[_Line]) -> None:
    """Raise an error at the first of sclite's marks that leave a choice of what was said."""
    for where, text in lines:
        if found := mark.search(text):
            raise PhonefrontError(
                f"{where}: only sclite itself can score '{found[0]}'; use sclite, or write just "
                "what was said"
            )


def _of_sclite(path: Path, form: str, rows: list[tuple[str, dict[str, str]]]) -> Transcripts:
    """Turn the parsed lines of an sclite file into transcripts.

    The timed lines of one recording and channel are joined, in order of time, into one utterance.
    """
    phones: dict[str, list[str]] = defaultdict(list)
    speakers, channels = defaultdict(set), defaultdict(set)
    times, ignored = defaultdict(list), defaultdict(list)
    _refuse(_CHOICES, ((where, row["said"]) for where, row in rows))
    # Sphinx writes a path's score after the id, as in `(ann-1 -4120)`.
    bare = [_SPHINX_SCORE.sub("", row["id"]) for _, row in rows]
    if form == "trn" and len(set(bare)) == len(bare):
        rows = [(where, row | {"id": key}) for (where, row), key in zip(rows, bare, strict=True)]
    for _, row in rows:
        channels[row["id"]].add(row.get("channel"))
    for where, row in sorted(rows, key=lambda pair: float(pair[1].get("start", 0))):
        key, said = row["id"].strip(), row["said"].split()
        if form == "trn" and (key := unquote(key)) in phones:
            raise PhonefrontError(f"{where}: the id '{key}' is there twice")
        if len(channels[row["id"]]) > 1:
            key += f"-{row.get('channel')}"
        if form == "stm" and _IGNORED in row["said"].lower():
            ignored[key].append((float(row["start"]), float(row["end"])))
            phones.setdefault(key, [])
            continue
        if form == "ctm":
            times[key].append(float(row["start"]) + float(row["length"]) / 2)
        phones[key] += said
        speakers[key].add(row.get("speaker", ""))
    named = {key: min(names) for key, names in speakers.items() if len(names) == 1 and all(names)}
    named = named if len(named) == len(phones) else {}
    return Transcripts(str(path), dict(phones), form, named, dict(times), dict(ignored))


def _table(path: Path, suffix: str, lines: list[_Line]) -> dict[str, Sequence[str]]:
    rows = [text.split() for _, text in lines]
    others = [name for name, mark in _OTHER_FORMS.items() if lines and re.match(mark, lines[0][1])]
    if suffix == "csv":
        others.append("a spreadsheet")
    if len(rows) > 1 and all(re.fullmatch(r"([\d.]+\s+){2}\D\S*", text) for _, text in lines):
        others.append("the timed labels of one utterance")
    if others:
        raise PhonefrontError(
            f"{path}: is {others[0]}; give lines of `id phone phone …`, or a trn, ctm or stm file"
        )
    longest = max((len(phone) for row in rows for phone in row[1:]), default=0)
    no_ids = all(len(row[0]) <= longest and not re.search(r"[-_\d]", row[0]) for row in rows)
    table: dict[str, Sequence[str]] = {}
    for (where, _), (key, *phones) in zip(lines, rows, strict=True):
        if key in table:
            hint = f"; {_NO_IDS}" if no_ids else ""
            raise PhonefrontError(f"{where}: '{key}' is there twice{hint}")
        table[key] = phones
    if rows and no_ids:
        warn(f"{path}: {_NO_IDS}")
    return table


def comparable(reference: Transcripts, hypothesis: Transcripts) -> list[Transcripts]:
    """Return the reference and the hypothesis with sclite's conventions removed from both.

    Phones in ignored spans are dropped, and the escapes that Phonefront writes in trn files are
    undone. `@` is dropped as sclite's null word, unless one of the files shows that it is a phone,
    as it is in SAMPA.
    """
    sides = reference, _outside_ignored_spans(reference, _without_folders(reference, hypothesis))
    spoken = [{phone for said in side.phones.values() for phone in said} for side in sides]
    is_phone = any(
        "%40" in phones if side.form == "trn" else side.form == "table" and "@" in phones
        for side, phones in zip(sides, spoken, strict=True)
    )
    found = []
    for side, phones in zip(sides, spoken, strict=True):
        null = {"@"} if side.form != "table" and not is_phone else set()
        if null & phones:
            warn(f"{side.name}: `@` is taken as sclite's null word, and is not scored")
        plain = {phone: unquote(phone) if side.form == "trn" else phone for phone in phones - null}
        kept: dict[str, Sequence[str]] = {
            key: [plain[one] for one in said if one in plain] for key, said in side.phones.items()
        }
        found.append(replace(side, phones=kept))
    return found


def _without_folders(reference: Transcripts, hypothesis: Transcripts) -> Transcripts:
    """Drop the folders from ids such as Sphinx's `ann/ann_1`, if the reference has `ann_1`."""
    phones = {key.rpartition("/")[2]: said for key, said in hypothesis.phones.items()}
    fits = len(phones) == len(hypothesis.phones) and phones.keys() <= reference.phones.keys()
    is_needed = hypothesis.form == "trn" and reference.phones.keys().isdisjoint(hypothesis.phones)
    return replace(hypothesis, phones=phones) if fits and is_needed else hypothesis


def _outside_ignored_spans(reference: Transcripts, hypothesis: Transcripts) -> Transcripts:
    if reference.ignored and hypothesis.form not in ("ctm", "stm"):
        raise PhonefrontError(
            f"{hypothesis.name}: has no times, so the spans that {reference.name} ignores cannot "
            "be left out of it; give it as a ctm file"
        )
    phones = dict(hypothesis.phones)
    for key in reference.ignored.keys() & hypothesis.times.keys():
        phones[key] = [
            phone
            for phone, time in zip(phones[key], hypothesis.times[key], strict=True)
            if not any(start <= time < end for start, end in reference.ignored[key])
        ]
    return replace(hypothesis, phones=phones)
