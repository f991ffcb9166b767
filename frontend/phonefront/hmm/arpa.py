"""ARPA language-model files."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path

from phonefront.contracts.labels import GARBAGE
from phonefront.errors import PhonefrontError, some_of
from phonefront.files import read_lines
from phonefront.hmm.lm import END, MAX_ORDER, START, Gram, NGram

_LN10 = math.log(10)


def format_arpa(model: NGram, phones: Sequence[str]) -> str:
    names = {START: "<s>", END: "</s>", **dict(enumerate(phones))}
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
    tokens = {"<s>": START, "</s>": END, **dict.fromkeys(silence, 0)}
    tokens |= {name: number for number, name in enumerate(phones) if name != GARBAGE}
    probabilities: dict[Gram, float] = {}
    backoffs: dict[Gram, float] = {}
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
            words, probability, backoff = _parse_entry(where, line, order)
            if all(word in tokens for word in words):
                gram = tuple(tokens[word] for word in words)
                if gram[-1] != START:
                    probabilities[gram] = probability
                if backoff and order < max(declared, default=0):
                    backoffs[gram] = backoff
    if not found:
        raise PhonefrontError(f"{path}: no '\\1-grams:' section, so this is no ARPA file")
    if found != declared:
        order = min(n for n in {*found, *declared} if found[n] != declared[n])
        raise PhonefrontError(
            f"{path}: declares {declared[order]} {order}-grams but holds {found[order]}"
        )
    needed = [name for name in (*phones[1:], "</s>") if name != GARBAGE]
    missing = [name for name in needed if (tokens[name],) not in probabilities]
    if missing:
        raise PhonefrontError(f"{path}: has no 1-gram for {some_of(missing)}")
    return NGram(len(phones), probabilities, backoffs)


def _parse_entry(where: str, line: str, order: int) -> tuple[list[str], float, float]:
    fields = line.split()
    try:
        if len(fields) - order not in (1, 2):
            raise ValueError
        probability, backoff = float(fields[0]), float((*fields, "0")[order + 1])
        if not (probability <= 0 and backoff < math.inf):
            raise ValueError
    except ValueError:
        raise PhonefrontError(
            f"{where}: expected a log probability, {order} phone(s) and perhaps a back-off "
            f"weight, not '{line}'"
        ) from None
    return fields[1 : order + 1], probability * _LN10, backoff * _LN10
