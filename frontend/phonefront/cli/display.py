"""Prints each command's results as plain text on standard output."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from phonefront.cli.text import paragraph, table
from phonefront.errors import warn
from phonefront.experiment.cautions import marked_warnings
from phonefront.report import matrix, trial_wording, wording

Json = Mapping[str, Any]

_CHANGES_SHOWN = 12
_SYNTHETIC = "SYNTHETIC SPEECH: these figures say nothing about real speech."
_TRANSCRIPTS = {"words": "transcripts of words", "phones": "phone strings", "timed": "timed phones"}
_ERROR_COLUMNS = ["PER %", "95% interval", "sub", "del", "ins", "errors", "phones", "utterances"]


def _error_row(name: str, errors: Json) -> list[Any]:
    interval = errors.get("interval")
    counts = ("substitutions", "deletions", "insertions", "errors", "ref_phones", "utterances")
    return [
        name,
        "-" if errors["per"] is None else f"{errors['per']:.2f}",
        f"{interval[0]:.1f} to {interval[1]:.1f}" if interval else "",
        *(round(errors[count]) for count in counts),
    ]


def score(scored: Json) -> None:
    listed = scored["speakers_known"] and len(scored["by_speaker"]) < scored["utterances"]
    speakers = scored["by_speaker"] if listed else {}
    rows = [_error_row(name, errors) for name, errors in (*speakers.items(), ("all", scored))]
    table(["speaker", *_ERROR_COLUMNS], rows)
    if "pfer" in scored:
        print()
        paragraph(f"The PFER is {scored['pfer']:.2f}%. {wording.PFER}")
    _protocol(None)
    paragraph(
        wording.interval_sentence({"this set": scored}, None) or "The interval resamples speakers."
    )


def results(run: Json, folder: Path) -> None:
    train, decoder, protocol = run["train"], run["decoder"], run["protocol"]
    if run["synthetic"]:
        print(_SYNTHETIC)
    learnt = train and f", trained on {wording.training_speech(train)}"
    print(f"{run['recipe']}{learnt or ''}\n")
    table(["set", *_ERROR_COLUMNS], (_error_row(*pair) for pair in run["sets"].items()))
    _groups(run["sets"])
    if "words" in run:
        _words(run)
    headings, rows, method = wording.phonetic_table(run["sets"])
    if rows:
        print()
        table(headings, rows)
        print()
        paragraph(method)
    _protocol(protocol)
    if narrow := wording.interval_sentence(run["sets"], protocol):
        paragraph(narrow)
    if "trainings" in run:
        paragraph(wording.trainings_sentence(run))
    for name, one in run["sets"].items():
        if "by_seed" in one:
            paragraph(", ".join(f"{per:.2f}" for per in one["by_seed"]), f"{name} by seed: ")
    gram = f"{decoder['lm_order']}-gram" if decoder["lm_order"] else "no language model"
    print(
        f"Decoder: {gram}, weight {decoder['lm_weight']:g}, insertion penalty "
        f"{decoder['insertion_penalty']:g}, {'tuned on dev' if run['tuning'] else 'as given'}."
    )
    clean = {name: one for name, one in run["sets"].items() if not one["condition"]}
    _losses({"train": train, **clean} if train else clean)
    if (folder / "guessed_lexicon.txt").is_file():
        print(f"The guesses are in {folder / 'guessed_lexicon.txt'}, for you to correct.")
    for warning in marked_warnings(run):
        print(warning)
    print(f"The report is {folder / 'report.html'}")


def trial(tried: Json, folder: Path) -> None:
    """Print the details first, so that the verdict is the last thing on the screen."""
    systems = tried["baseline"], tried["idea"]
    if tried["synthetic"]:
        print(_SYNTHETIC)
    if candidates := tried["candidates"]:
        table(
            ["Idea", "Dev PER"], ([c["name"], f"{c['dev_per']:.2f}"] for c in candidates), fit=True
        )
        print()
    print(f"From {systems[0]['name']} to {systems[1]['name']}:")
    for change in tried["recipe_changes"][:_CHANGES_SHOWN]:
        paragraph(change, "  ", most_lines=3)
    for change in tried["data_changes"]:
        paragraph(change, "  The data differs. ")
    print()
    table(["Cost", "baseline", "idea"], trial_wording.cost_rows(tried), fit=True)
    print()
    sets = trial_wording.tables_of_changes(tried)[0]
    headings = ["PER %", "baseline", "idea", *trial_wording.headings(tried, sets)[3:]]
    table(headings, map(trial_wording.cells, sets.rows), fit=True)
    for verdict, parts in trial_wording.clear_changes(tried):
        paragraph(parts, f"{verdict.capitalize()} for ", most_lines=3)
    _cautions((system["name"], system["cautions"]) for system in systems)
    print()
    paragraph(f"{trial_wording.verdict_sentence(tried)} {trial_wording.evidence_sentences(tried)}")
    print(f"The report is {folder / 'report.html'}")


def _groups(sets: Mapping[str, Json]) -> None:
    for column in next(iter(sets.values())).get("by_group", ()):
        print()
        rows = (
            [*_error_row(f"{name}, {group}", one)[:3], one["speakers"]]
            for name, scored in sets.items()
            for group, one in scored["by_group"][column].items()
        )
        table([f"set, {column}", *_ERROR_COLUMNS[:2], "speakers"], rows)


def _words(run: Json) -> None:
    rows = [
        [*_error_row(name, _as_phones(one["words"]))[:-1], one["out_of_vocabulary"]]
        for name, one in run["sets"].items()
    ]
    print()
    table(["set", "WER %", *_ERROR_COLUMNS[1:-2], "words", "unknown"], rows)
    print(wording.words_sentence(run["words"]))


def _as_phones(words: Json) -> Json:
    """Return word errors under the keys of phone errors, so that one table serves for both."""
    return {**words, "per": words["wer"], "ref_phones": words["ref_words"]}


def _losses(sets: Mapping[str, Json]) -> None:
    """Print how much speech each set lost, or kept only with guessed pronunciations."""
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
    print()
    paragraph(wording.protocol_sentence(protocol))


def sweep(summary: Json, folder: Path) -> None:
    runs = summary["runs"]
    if systems := wording.sweep_matrix(runs):
        _matrices(systems)
    for name, rate, rows in wording.sweep_tables(runs):
        print(f"\nOn {name}")
        lines = ([wording.run_name(run), run["dim"], *cells] for run, *cells in rows)
        axes = ", ".join(runs[0]["values"])
        table([axes, "columns", f"{rate} %", "change", "verdict", "detectable"], lines, fit=True)
    _protocol(summary["protocol"])
    if method := wording.sweep_method(summary):
        paragraph(method)
    if "chosen_by_fold" in summary:
        paragraph(wording.choice_sentence(summary["chosen_by_fold"]))
    _cautions((wording.run_name(run), run["cautions"]) for run in runs)
    print(f"Best on dev: {folder / summary['best_on_dev']}")


def _matrices(rows: Sequence[Json]) -> None:
    for clean, headings in matrix.families(rows):
        print()
        lines = (
            [row["name"], *(matrix.cell_text(row["sets"][k]) for k in headings)] for row in rows
        )
        table([clean, *headings.values()], lines, fit=True)
    print()
    paragraph(matrix.legend(rows))


def _cautions(by_system: Iterable[tuple[str, Sequence[str]]]) -> None:
    """Print each caution once, after the names of the systems that it is about."""
    about = defaultdict(list)
    for name, cautions in by_system:
        for caution in cautions:
            about[caution].append(name)
    for caution, names in about.items():
        print(f"\n{'; '.join(names)}: {caution}")


def _compared(heading: str, rate: str, systems: Iterable[Json]) -> None:
    rows = (
        [
            *_error_row(system["name"], system)[:3],
            wording.change(system.get("difference"), system.get("difference_interval")),
            "" if system.get("p_value") is None else f"{system['p_value']:.2g}",
            system.get("verdict", ""),
        ]
        for system in systems
    )
    table([heading, f"{rate} %", "95% interval", "change", "p", "verdict"], rows, fit=True)


def comparison(compared: Json, form: str = "text") -> None:
    systems = compared["systems"]
    if form != "text":
        for one in systems:
            for caution in (*one["cautions"], *one.get("data_changes", ())):
                warn(f"{one['name']}: {caution}")
        print(matrix.matrix_text(systems, form), end="")
        return
    if compared["synthetic"]:
        print(_SYNTHETIC)
    if "sets" in systems[0]:
        _matrices(systems)
        _cautions(
            (one["name"], [*one["cautions"], *one.get("data_changes", ())]) for one in systems
        )
        return
    _compared(compared["set"], "PER", systems)
    if "words" in systems[0]:
        print()
        named = ({"name": one["name"], **_as_phones(one["words"])} for one in systems)
        _compared(compared["set"], "WER", named)
    _cautions((system["name"], system["cautions"]) for system in systems)
    for system in systems[1:]:
        print()
        paragraph(f"{system['name']}: {wording.full_verdict(system)}. {wording.reason(system)}")
        if words := system.get("words"):
            paragraph(f"In words: {wording.full_verdict(words)}. {wording.reason(words, 'WER')}")
        for line in system["data_changes"]:
            paragraph(line, "  THE DATA DIFFERS in ")
        changes = system["recipe_changes"] or ()
        for line in changes[:_CHANGES_SHOWN]:
            paragraph(line, "  ")
        if more := len(changes[_CHANGES_SHOWN:]):
            print(f"  and {more} more changes to the recipe")
        phones = ", ".join(f"{phone} {n:+d}" for phone, n in system["phones_moved"].items())
        paragraph(phones or "no change", "  errors by phone: ")
        speakers = sorted(system["speakers_moved"].items(), key=lambda pair: -abs(pair[1]))
        better = sum(change < 0 for _, change in speakers)
        moved = ", ".join(f"{name} {change:+.1f}" for name, change in speakers[:5])
        if speakers:
            paragraph(moved, f"  PER by speaker, better for {better} of {len(speakers)}: ")
    _protocol(compared["protocol"])
    paragraph(wording.comparison_method(compared))


def info(ranking: Json) -> None:
    frontends, figures, judged = ranking["frontends"], ranking["figures"], []
    for condition in (None, *frontends[0]["conditions"]):
        found = [row["conditions"][condition] if condition else row for row in frontends]
        if condition:
            print(f"In the condition {condition}:\n")
        for key, figure in figures.items():
            if not figure["baseline"] or (condition and f"{key}_interval" not in found[0]):
                continue
            digits = 2 if figure["heading"].endswith("%") else 3
            lines = [
                [row["name"], row["dim"], *_figure_cells(one, key, digits)]
                for row, one in zip(frontends, found, strict=True)
            ]
            header = ["frontend", "columns", figure["heading"], "change", "verdict"]
            header = header[: max(map(len, lines))]
            table(header, (line + [""] * (len(header) - len(line)) for line in lines), fit=True)
            print()
            comparisons = filter(None, (one.get(f"{key}_comparison") for one in found))
            judged += [("conditions" if condition else "clean speech", one) for one in comparisons]
    if (entropy := ranking["entropy"]) is not None:
        print(f"Bits a frame about the phone, on dev speakers, out of {entropy:.2f}.")
    paragraph(wording.info_method(ranking, judged))


def _figure_cells(row: Json, key: str, digits: int) -> list[str]:
    if row[key] is None:
        return ["-"]
    cells = [wording.with_interval(row[key], row.get(f"{key}_interval"), digits)]
    if one := row.get(f"{key}_comparison"):
        change = wording.change(one["difference"], one["difference_interval"], digits)
        cells += [change, one["verdict"]]
    return cells


def check(report: Json) -> None:
    table(["step", "columns", "frames/s", "look-ahead"], _step_rows(report["frontend"], ""))
    print(f"\nClassifier: {report['classifier'] or 'none, so it can only extract'}")
    if report["start_from"]:
        print(f"Starts from: {report['start_from']}")
    if report["labels_from"]:
        print(f"Labels from: {', then '.join(report['labels_from'])}")
    if report["runs"] > 1:
        print(f"Sweep: {report['runs']} runs, of which this is the first")
    if report["trainings"] > 1:
        print(f"Folds and repeats: {report['trainings']} trainings, of which this is the first")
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
    unchecked = ", ".join(report["unchecked"])
    finding = f"may not run, since {unchecked} could not be checked" if unchecked else "is valid"
    print(f"\n{report['recipe']} {finding}{warnings}.")


def _reading(report: Json) -> None:
    print()
    for name, one in report["sets"].items():
        some = ", ".join(one["some_speakers"]) + (", ..." if one["speakers"] > 3 else "")
        speakers = f"speakers from {one['speakers_from']} ({some})"
        kind = _TRANSCRIPTS[one["transcripts"]]
        paragraph(f"{one['layout']} layout; {kind}; {speakers}", f"{name}: ")
    print(f"\nPhones: {len(report['phones'])}, with their counts in train")
    paragraph(" ".join(f"{phone}:{n}" for phone, n in report["phone_counts"].items()), "  ")
    example = report["example"]
    print(f"\nOne utterance: {example['id']}, by {example['speaker']}, in {example['audio']}")
    if example["words"]:
        paragraph(" ".join(example["words"]), "  words: ", most_lines=3)
    paragraph(" ".join(example["reference"]), "  reference: ", most_lines=4)
    print()


def _step_rows(steps: Sequence[Json], indent: str) -> Iterator[list[Any]]:
    for step in steps:
        wait = "all audio" if step["lookahead"] is None else f"{1000 * step['lookahead']:g} ms"
        yield [indent + step["name"], step["dim"], f"{step['rate']:g}", wait]
        for number, branch in enumerate(step.get("branches", ())):
            yield from _step_rows(branch, f"{indent}  {number}: ")


def plugins(installed: Json) -> None:
    listed = *installed["steps"], *installed["measures"]
    rows = ([one["name"], one["kind"], one["distribution"] or "", one["summary"]] for one in listed)
    table(["name", "kind", "from", "what it does"], rows, text_columns=4)
    for kind in ("corpus_readers", "commands"):
        if installed[kind]:
            print(f"\nAdded {kind.replace('_', ' ')}: {', '.join(installed[kind])}")
    for name, cause in installed["failures"].items():
        print(f"\nFAILED {name}: {cause}")


def plugin(step: Json) -> None:
    from phonefront.api.schema import option_rows  # too slow to import for --help

    print(f"{step['name']} ({step['kind']}, from {step['plugin']})\n\n{step['description']}")
    for name, values, default, meaning in option_rows(step["options"]):
        print(f"\n{name}: {values}; default {default}" if default else f"\n{name}: {values}")
        paragraph(meaning, "  ")
    if "measure" in step:
        print()
        plugin(step["measure"])
