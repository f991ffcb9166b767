"""Reading and writing n-gram language models in the ARPA format."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from phonefront.contracts.labels import GARBAGE
from phonefront.errors import PhonefrontError, named_in_errors, some_of
from phonefront.hmm.lm import END, MAX_ORDER, START, Gram, NGram
from phonefront.hmm.network import require_room_for
from phonefront.host.files import read_start, read_text

Entry = tuple[list[str], float, float]  # an n-gram, its log probability and its back-off weight

_LN10 = math.log(10)
_LONGEST_HEADER = 1 << 20  # bytes
_QUICKLY_READ = 200_000  # a file with fewer n-grams is read without first checking its header
_MOST_SYMBOLS_A_PHONE = 20  # since a phone may be marked for stress and for its place in a word
_BINARY_FORMS = {
    b"mmap lm http": "KenLM's binary form",
    b"Trie Language Model": "Sphinx's binary form",
    b"Darpa Trigram LM": "Sphinx's binary form",
    b"SRILM_BINARY_NGRAM": "SRILM's binary form",
    b"\xd6\xfd\xb2\x7e": "a graph of OpenFst",
}


def format_arpa(model: NGram, phones: Sequence[str]) -> str:
    names = {START: "<s>", END: "</s>", **dict(enumerate([*phones, *_word_final_names(phones)]))}
    sections: list[list[str]] = [[] for _ in range(model.order)]
    for gram, value in sorted({(START,): -99 * _LN10, **model.probabilities}.items()):
        backoff = f"\t{model.backoffs[gram] / _LN10:.7f}" if gram in model.backoffs else ""
        spelling = " ".join(names[token] for token in gram)
        sections[len(gram) - 1].append(f"{value / _LN10:.7f}\t{spelling}{backoff}")
    lines = ["\\data\\", *(f"ngram {n}={len(rows)}" for n, rows in enumerate(sections, 1))]
    for order, rows in enumerate(sections, 1):
        lines += ["", f"\\{order}-grams:", *rows]
    return "\n".join([*lines, "", "\\end\\", ""])


def read_arpa(path: Path, phones: Sequence[str], silence: Collection[str] = ()) -> NGram:
    """Read an n-gram of phones, and drop its entries for symbols that are not among `phones`.

    The file must have a 1-gram for every phone, except silence and the garbage phone.
    """
    tokens = {name: n for n, name in enumerate(_word_final_names(phones), start=len(phones))}
    tokens |= dict.fromkeys(silence, 0) | {p: n for n, p in enumerate(phones) if p != GARBAGE}
    _check_header(path, len(phones))
    entries = list(arpa_entries(path))
    listed = {names[0] for names, _, _ in entries if len(names) == 1}
    # Case is folded only where that is not ambiguous, since in X-SAMPA it tells phones apart.
    absent = defaultdict(set)
    for name in tokens.keys() - listed:
        absent[name.casefold()].add(tokens[name])
    unmatched = Counter(name.casefold() for name in listed - tokens.keys())
    for name in listed - tokens.keys():
        if len(meant := absent[name.casefold()]) == unmatched[name.casefold()] == 1:
            tokens[name] = min(meant)
    model = restricted(path, entries, tokens, len(phones))
    unknown = (p for p in phones[1:] if p != GARBAGE and (tokens[p],) not in model.probabilities)
    if missing := list(unknown):
        raise PhonefrontError(f"{path}: has no 1-gram for {some_of(missing)}")
    return model


def _check_header(path: Path, phones: int) -> None:
    """Refuse a large file before it is read, if its header shows that it cannot be used.

    That is so if it seems to be a model of words, or if its search network would be too large.
    """
    declared = declared_counts(path)
    if declared.total() < _QUICKLY_READ:
        return
    if declared[1] > _MOST_SYMBOLS_A_PHONE * phones:
        raise PhonefrontError(
            f"{path}: has {declared[1]:,} 1-grams, and the corpus {phones} phones; decoder.lm is "
            "an n-gram of phones, and one of words goes in decoder.word_lm"
        )
    with named_in_errors(str(path)):
        require_room_for((declared.total() - declared[max(declared)]) * phones)


def declared_counts(path: Path) -> Counter[int]:
    """Return the number of n-grams of each order that the header declares, reading no further."""
    start = read_start(path, _LONGEST_HEADER)
    for magic, form in _BINARY_FORMS.items():
        if magic in start[:64]:
            raise PhonefrontError(f"{path}: is {form}; give the ARPA file that it was made from")
    header = re.split(rb"(?m)^\s*\\data\\\s*$", start, maxsplit=1)[-1].partition(b"-grams:")[0]
    counts = re.findall(rb"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", header)
    return Counter({int(order): int(count) for order, count in counts})


def _word_final_names(phones: Sequence[str]) -> list[str]:
    """Return the phones' names as Kaldi writes them at the end of a word."""
    return [f"{phone}_E" for phone in phones]


def restricted(path: Path, entries: Iterable[Entry], tokens: Mapping[str, int], size: int) -> NGram:
    """Build a model from the entries whose symbols are all among `tokens`, `<s>` and `</s>`.

    `tokens` gives the number of each symbol, and `size` is the number of phones or words.
    """
    numbers = {"<s>": START, "</s>": END, **tokens}
    probabilities, backoffs = dict[Gram, float](), dict[Gram, float]()
    for names, probability, backoff in entries:
        if all(name in numbers for name in names):
            gram = tuple(numbers[name] for name in names)
            if gram[-1] != START:
                probabilities[gram] = probability
            if backoff:
                backoffs[gram] = backoff
    if (END,) not in probabilities:
        raise PhonefrontError(f"{path}: has no 1-gram for </s>")
    return NGram(size, probabilities, backoffs)


def arpa_entries(path: Path) -> Iterator[Entry]:
    declared, found, order = Counter[int](), Counter[int](), 0
    for where, line in _data_lines(path):
        if count := re.fullmatch(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", line):
            declared[int(count[1])] = int(count[2])
        elif section := re.fullmatch(r"\\(\d{1,9})-grams:", line):
            order = int(section[1])
            if order > MAX_ORDER:
                raise PhonefrontError(f"{where}: the highest order that can be used is {MAX_ORDER}")
        elif line == "\\end\\":
            break
        elif order:
            found[order] += 1
            names, probability, backoff = _parse_entry(where, line, order)
            yield names, probability, backoff if order < max(declared, default=0) else 0.0
    if not found:
        raise PhonefrontError(f"{path}: no '\\1-grams:' section, so this is no ARPA file")
    if found != declared:
        order = min(n for n in {*found, *declared} if found[n] != declared[n])
        raise PhonefrontError(
            f"{path}: declares {declared[order]} {order}-grams but holds {found[order]}"
        )


def _data_lines(path: Path) -> Iterator[tuple[str, str]]:
    """Yield the place and text of each line after any preamble.

    Only ASCII spaces and tabs are stripped, since another kind of space may be a word.
    """
    declared_counts(path)
    lines = [line.strip(" \t") for line in read_text(path).split("\n")]
    first = lines.index("\\data\\") if "\\data\\" in lines else 0
    return ((f"{path}:{n}", line) for n, line in enumerate(lines, 1) if line and n > first)


def _parse_entry(where: str, line: str, order: int) -> Entry:
    fields = re.split("[ \t]+", line)
    try:
        if len(fields) - order not in (1, 2):
            raise ValueError
        probability, backoff = float(fields[0]), float((*fields, "0")[order + 1])
        if not (probability <= 0 and backoff < math.inf):
            raise ValueError
    except ValueError:
        raise PhonefrontError(
            f"{where}: expected a log probability, {order} symbol(s) and perhaps a back-off "
            f"weight, not '{line}'"
        ) from None
    return fields[1 : order + 1], probability * _LN10, backoff * _LN10
