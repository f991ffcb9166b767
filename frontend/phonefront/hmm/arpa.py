"""ARPA language-model files."""

import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from phonefront.contracts.labels import GARBAGE
from phonefront.errors import PhonefrontError, some_of
from phonefront.files import read_lines
from phonefront.hmm.lm import END, MAX_ORDER, START, Gram, NGram

Entry = tuple[list[str], float, float]  # an n-gram, its log probability and its back-off weight

_LN10 = math.log(10)


def format_arpa(model: NGram, phones: Sequence[str]) -> str:
    names = {START: "<s>", END: "</s>", **dict(enumerate([*phones, *_marked(phones)]))}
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
    """The model restricted to `phones`. It must know them all, except perhaps silence."""
    tokens = {name: n for n, name in enumerate(_marked(phones), start=len(phones))}
    tokens |= dict.fromkeys(silence, 0) | {p: n for n, p in enumerate(phones) if p != GARBAGE}
    model = restricted(path, list(arpa_entries(path)), tokens, len(phones))
    unknown = (p for p in phones[1:] if p != GARBAGE and (tokens[p],) not in model.probabilities)
    if missing := list(unknown):
        raise PhonefrontError(f"{path}: has no 1-gram for {some_of(missing)}")
    return model


def _marked(phones: Sequence[str]) -> list[str]:
    """Return the phones' names as Kaldi writes them at the end of a word."""
    return [f"{phone}_E" for phone in phones]


def restricted(path: Path, entries: Iterable[Entry], tokens: Mapping[str, int], size: int) -> NGram:
    """The n-grams that hold nothing but these `tokens`, which are numbered below `size`."""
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
    for where, line in read_lines(path):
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


def _parse_entry(where: str, line: str, order: int) -> Entry:
    fields = line.split()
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
