"""Builds libri-small and libri-bench, the corpora of the manual's figures, out of LibriSpeech.

Each line of `libri_small.txt` has a set, a chapter, and the numbers of its chosen utterances.
libri-bench has the same training and dev sets, and a test set ten times as large.
"""

import hashlib
import re
import shutil
from collections import defaultdict
from pathlib import Path

from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.host.files import read_table, write_file
from phonefront.lexicon.dictionary import cmudict_text

_TAKEN_FROM = {
    "train": ("train-clean-5", "train-clean-100"),
    "dev": ("test-clean",),
    "test": ("test-clean",),
}
_MD5_OF_SMALL = "64a59a0e7a2f04a7bdef94655b79cf67"  # of the reference phones of all three sets
_MD5_OF_BENCH = "8d60971db2123568bc12f61ba9d45f51"
_BENCH_UTTERANCES = 1416

_Chapter = tuple[str, str, list[str]]  # a set, a chapter, and the ids of its chosen utterances


def build_small(librispeech: Path, corpus: Path) -> None:
    _build(librispeech, corpus, _chosen(), _first_pronunciations(), _MD5_OF_SMALL)


def build_bench(librispeech: Path, corpus: Path) -> None:
    """The test set is all of `test-clean` that the lexicon can spell, but for the dev speakers."""
    lexicon, chapters = _first_pronunciations(), [one for one in _chosen() if one[0] != "test"]
    in_dev = {chapter.partition("-")[0] for name, chapter, _ in chapters if name == "dev"}
    for listing in sorted(librispeech.glob("test-clean/*/*/*.trans.txt")):
        if (chapter := listing.name.partition(".")[0]).partition("-")[0] not in in_dev:
            texts = read_table(listing).items()
            if spelt := [key for key, (_, text) in texts if lexicon.keys() >= {*text.split()}]:
                chapters.append(("test", chapter, spelt))
    if (
        count := sum(len(keys) for name, _, keys in chapters if name == "test")
    ) < _BENCH_UTTERANCES:
        raise PhonefrontError(
            f"{librispeech / 'test-clean'}: gives {count} of libri-bench's {_BENCH_UTTERANCES} "
            "test utterances; it needs the whole of test-clean"
        )
    _build(librispeech, corpus, chapters, lexicon, _MD5_OF_BENCH)


def _build(
    librispeech: Path, corpus: Path, chapters: list[_Chapter], lexicon: dict[str, str], md5: str
) -> None:
    references = defaultdict[str, list[str]](list)
    for name, chapter, utterances in chapters:
        place = Path(*chapter.split("-"))
        source = _chapter_in([librispeech / part / place for part in _TAKEN_FROM[name]], utterances)
        listing = source / f"{chapter}.trans.txt"
        words = _transcripts(listing, utterances)
        if unknown := sorted({word for said in words.values() for word in said} - lexicon.keys()):
            raise PhonefrontError(f"{listing}: is not LibriSpeech's; it has {some_of(unknown)}")
        (target := corpus / name / place).mkdir(parents=True)
        write_file(
            target / listing.name, _lines([f"{key} {' '.join(words[key])}" for key in words])
        )
        for key, said in words.items():
            shutil.copyfile(source / f"{key}.flac", target / f"{key}.flac")
            references[name].append(" ".join([key, *(lexicon[word] for word in said)]))
    texts = {name: _lines(sorted(lines)) for name, lines in references.items()}
    for name, text in texts.items():
        write_file(corpus / f"{name}.phones.txt", text)
    write_file(corpus / "lexicon.txt", _lines([f"{w} {lexicon[w]}" for w in sorted(lexicon)]))
    digest = hashlib.md5("".join(texts.values()).encode(), usedforsecurity=False).hexdigest()
    if digest != md5:
        warn(
            "the reference phones are not the usual ones, so figures will not match the manual's: "
            f"the transcripts in {librispeech}, or your version of CMUdict, have been changed"
        )


def _chosen() -> list[_Chapter]:
    rows = map(str.split, Path(__file__).with_suffix(".txt").read_text("utf-8").splitlines())
    return [
        (name, chapter, [f"{chapter}-{int(number):04d}" for number in numbers])
        for name, chapter, *numbers in rows
    ]


def _chapter_in(folders: list[Path], utterances: list[str]) -> Path:
    """Return the first of the folders that has the audio of all the utterances."""
    lacks = {
        folder: [key for key in utterances if not (folder / f"{key}.flac").is_file()]
        for folder in folders
    }
    fullest = min(folders, key=lambda folder: len(lacks[folder]))
    if lacks[fullest]:
        places = " or ".join(map(str, [fullest] if fullest.is_dir() else folders))
        raise PhonefrontError(f"{places}: lacks the FLAC files of {some_of(lacks[fullest])}")
    return fullest


def _transcripts(listing: Path, utterances: list[str]) -> dict[str, list[str]]:
    table = read_table(listing)
    if missing := [key for key in utterances if key not in table]:
        raise PhonefrontError(f"{listing}: has no line for {some_of(missing)}")
    return {key: table[key][1].split() for key in utterances}


def _first_pronunciations() -> dict[str, str]:
    """Return CMUdict's first pronunciations without stress, for plainly spelt words."""
    entries = (line.partition("#")[0].strip().partition(" ") for line in cmudict_text().split("\n"))
    return {
        word.upper(): re.sub(r"\d", "", phones)
        for word, _, phones in entries
        if re.fullmatch("[a-z']+", word)
    }


def _lines(lines: list[str]) -> str:
    return "".join(f"{line}\n" for line in lines)
