"""Results as plain text on standard output."""

import json
import sys
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from phonefront.report.wording import protocol_sentence

Json = Mapping[str, Any]

_WIDTH = 80
_SYNTHETIC = "SYNTHETIC SPEECH: these figures say nothing about real speech."
_TRANSCRIPTS = {"words": "transcripts of words", "phones": "phone strings", "timed": "timed phones"}
_ERROR_COLUMNS = ["PER %", "95% interval", "sub", "del", "ins", "errors", "phones", "utterances"]


def json_text(value: Any, indent: int | None = None) -> str:
    """With JSON's own escapes, if standard output could not take every character."""
    return json.dumps(
        value, indent=indent, ensure_ascii="utf" not in (sys.stdout.encoding or "utf").lower()
    )


def table(header: Sequence[str], rows: Iterable[Sequence[Any]], text_columns: int = 1) -> None:
    lines = [header, *([str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())


def _error_row(name: str, errors: Json) -> list[Any]:
    interval = errors.get("interval")
    counts = ("substitutions", "deletions", "insertions", "errors", "ref_phones", "utterances")
    return [
        name,
        "-" if errors["per"] is None else f"{errors['per']:.2f}",
        f"{interval[0]:.1f} to {interval[1]:.1f}" if interval else "",
        *(errors[count] for count in counts),
    ]


def score(scored: Json) -> None:
    speakers = scored["by_speaker"] if len(scored["by_speaker"]) < scored["utterances"] else {}
    rows = [_error_row(name, errors) for name, errors in (*speakers.items(), ("all", scored))]
    table(["speaker", *_ERROR_COLUMNS], rows)
    print(f"\nEvery symbol is scored as spelt. The interval resamples {scored['interval_over']}.")


def results(run: Json, folder: Path) -> None:
    train, decoder, protocol = run["train"], run["decoder"], run["protocol"]
    if run["synthetic"]:
        print(_SYNTHETIC)
    print(f"{run['recipe']}, trained on {train['hours']:.2f} h from {train['speakers']} speakers\n")
    table(["set", *_ERROR_COLUMNS], (_error_row(*pair) for pair in run["sets"].items()))
    _protocol(protocol)
    print(
        f"Decoder: {decoder['lm_order']}-gram, weight {decoder['lm_weight']:g}, insertion penalty "
        f"{decoder['insertion_penalty']:g}, {'tuned on dev' if run['tuning'] else 'as given'}."
    )
    _losses({"train": train, **run["sets"]})
    if train["unknown_words"]["guessed"]:
        print(f"The guesses are in {folder / 'guessed_lexicon.txt'}, for you to correct.")
    for warning in run["warnings"]:
        if warning.startswith("NOT HELD OUT"):
            print(warning)
    print(f"The report is {folder / 'report.html'}")


def _losses(sets: Mapping[str, Json]) -> None:
    for name, counts in sets.items():
        fate, unknown = (
            "left out" if name == "train" else "scored as deletions",
            counts["unknown_words"],
        )
        if counts["bad_audio"]:
            print(f"{name}: {counts['bad_audio']} utterance(s) with bad audio, {fate}.")
        if counts["left_out"]:
            print(
                f"{name}: {counts['left_out']} utterance(s), {counts['left_out_hours']:.2f} h, "
                "left out for no transcript or unknown words."
            )
        if unknown["utterances"]:
            print(
                f"{name}: {unknown['utterances']} utterance(s), {unknown['hours']:.2f} h, "
                f"kept with {unknown['guessed']} guessed word(s) "
                f"and {unknown['garbage']} taken as garbage."
            )


def _protocol(protocol: Json | None) -> None:
    print("\n" + protocol_sentence(protocol))


def _change(difference: float | None, interval: Sequence[float] | None, digits: int) -> str:
    if difference is None:
        return ""
    return f"{difference:+.{digits}f}" + (
        f" ± {interval[1] - difference:.{digits}f}" if interval else ""
    )


def sweep(summary: Json, folder: Path) -> None:
    first = summary["runs"][0]
    rows = []
    for run in summary["runs"]:
        cells = [*run["values"].values(), run["dim"]]
        for scored in (run["sets"].get(name) for name in first["sets"]):
            change = scored and _change(scored["difference"], scored["difference_interval"], 2)
            cells += (
                [f"{scored['per']:.2f}", "" if run is first else change] if scored else ["", ""]
            )
        rows.append(cells)
    sets = [heading for name in first["sets"] for heading in (f"{name} PER %", "change")]
    table([*first["values"], "columns", *sets], rows, len(first["values"]))
    _protocol(summary["protocol"])
    print("Changes are from the first run, with 95% intervals paired by speaker.")
    print(f"Best on dev: {folder / summary['best_on_dev']}")


def comparison(compared: Json) -> None:
    first, *others = compared["systems"]
    rows = [
        [
            *_error_row(system["name"], system)[:3],
            _change(system.get("difference"), system.get("difference_interval"), 2),
            "" if system.get("p_value") is None else f"{system['p_value']:.2g}",
        ]
        for system in compared["systems"]
    ]
    if compared["synthetic"]:
        print(_SYNTHETIC)
    table([compared["set"], "PER %", "95% interval", "change", "p"], rows)
    for system in others:
        phones = ", ".join(
            f"{phone} {change:+d}" for phone, change in system["phones_moved"].items()
        )
        speakers = sorted(system["speakers_moved"].items(), key=lambda pair: -abs(pair[1]))
        better = sum(change < 0 for _, change in speakers)
        print(f"\n{system['name']}\n  errors by phone: {phones or 'no change'}")
        moved = ", ".join(f"{name} {change:+.1f}" for name, change in speakers[:5])
        print(f"  PER by speaker, better for {better} of {len(speakers)}: {moved}")
    _protocol(compared["protocol"])
    print(
        f"Changes are from {first['name']}; 95% intervals and p resample {first['interval_over']}."
    )


def info(ranking: Json) -> None:
    rows = []
    for row in ranking["frontends"]:
        cells = [row["name"], row["dim"]]
        for kind in ("gmm", "vq"):
            change = _change(row[f"{kind}_difference"], row[f"{kind}_difference_interval"], 3)
            cells += [f"{row[kind]:.3f}", "" if row["name"] == ranking["baseline"] else change]
        rows.append([*cells, f"{row['vq_train']:.3f}"])
    table(["frontend", "columns", "GMM bits", "change", "VQ bits", "change", "VQ on train"], rows)
    print(f"\nBits a frame about the phone, on dev speakers, out of {ranking['entropy']:.2f}.")
    print(f"Changes are from {ranking['baseline']}, with 95% intervals paired by speaker.")


def check(report: Json) -> None:
    table(["step", "columns", "frames/s", "look-ahead"], _step_rows(report["frontend"], ""))
    print(f"\nClassifier: {report['classifier'] or 'none, so it can only extract'}")
    if report["labels_from"]:
        print(f"Labels from: {', then '.join(report['labels_from'])}")
    if report["runs"] > 1:
        print(f"Sweep: {report['runs']} runs, of which this is the first")
    if "sets" in report:
        _reading(report)
        rows = (
            [
                name,
                s["speakers"],
                s["utterances"],
                f"{s['hours']:.2f}",
                s["bad_audio"],
                s["left_out"],
            ]
            for name, s in report["sets"].items()
        )
        table(["set", "speakers", "utterances", "hours", "bad audio", "left out"], rows)
        _losses(report["sets"])
    warnings = f", with {len(report['warnings'])} warning(s)" if report["warnings"] else ""
    print(f"\n{report['recipe']} is valid{warnings}.")


def _wrapped(label: str, words: Iterable[str], most: int | None = None) -> None:
    wrapper = textwrap.TextWrapper(
        _WIDTH, label, "  ", break_long_words=False, break_on_hyphens=False, max_lines=most
    )
    print(wrapper.fill(" ".join(words)))


def _reading(report: Json) -> None:
    print()
    for name, one in report["sets"].items():
        some = ", ".join(one["some_speakers"]) + ", ..." * (one["speakers"] > 3)
        speakers = f"speakers from {one['speakers_from']} ({some})"
        _wrapped(
            f"{name}: ", [f"{one['layout']} layout; {_TRANSCRIPTS[one['transcripts']]};", speakers]
        )
    print(f"\nPhones: {len(report['phones'])}, with their counts in train")
    _wrapped("  ", (f"{phone}:{count}" for phone, count in report["phone_counts"].items()))
    example = report["example"]
    print(f"\nOne utterance: {example['id']}, by {example['speaker']}, in {example['audio']}")
    if example["words"]:
        _wrapped("  words: ", example["words"], most=3)
    _wrapped("  reference: ", example["reference"], most=4)
    print()


def _step_rows(steps: Sequence[Json], indent: str) -> Iterator[list[Any]]:
    for step in steps:
        wait = "all audio" if step["lookahead"] is None else f"{1000 * step['lookahead']:g} ms"
        yield [indent + step["name"], step["dim"], f"{step['rate']:g}", wait]
        for number, branch in enumerate(step.get("branches", ())):
            yield from _step_rows(branch, f"{indent}  {number}: ")


def plugins(installed: Json) -> None:
    rows = (
        [s["name"], s["kind"], s["distribution"] or "", s["summary"]] for s in installed["steps"]
    )
    table(["step", "kind", "from", "what it does"], rows, text_columns=4)
    for kind in ("corpus_readers", "commands"):
        if installed[kind]:
            print(f"\nAdded {kind.replace('_', ' ')}: {', '.join(installed[kind])}")
    for name, cause in installed["failures"].items():
        print(f"\nFAILED {name}: {cause}")


def plugin(step: Json) -> None:
    from phonefront.api.schema import option_rows  # too slow to import for --help

    print(f"{step['name']} ({step['kind']}, from {step['plugin']})\n\n{step['description']}\n")
    table(["option", "values", "default", "meaning"], option_rows(step["options"]), text_columns=4)
