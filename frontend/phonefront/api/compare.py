"""`compare`: runs, or any system's output, side by side."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.experiment.cautions import cautions, data_changes, withheld
from phonefront.experiment.run_folder import RESULTS_VERSION, WORDS, hypothesis_file, runs_of
from phonefront.files import PathLike, case_hint, protect_inputs, read_table, read_text, write_file
from phonefront.recipe.differences import differences
from phonefront.recipe.inherit import read_recipe
from phonefront.recipe.plan import MAX_REPEATS
from phonefront.report.pages import comparison_page
from phonefront.scoring.comparison import Repeats, difference, in_words, what_moved
from phonefront.scoring.errors import PhoneStrings, score, score_as_spelt
from phonefront.scoring.matrix import matrix
from phonefront.scoring.transcript_files import comparable, read_transcripts


@dataclass(frozen=True)
class _System:
    name: str
    hypotheses: Sequence[Path]  # one for each repeat
    references: Path | None = None
    speakers: Path | None = None
    set_name: str = ""
    results: dict[str, Any] = field(default_factory=dict)
    recipe: Path | None = None
    in_words: "_System | None" = None


@protect_inputs()
def compare(
    systems: Sequence[PathLike],
    set_name: str | None = None,
    *,
    reference: PathLike | None = None,
    utt2spk: PathLike | None = None,
    output: PathLike | None = None,
) -> dict[str, Any]:
    """Score several systems on the same speech, and test each against the first.

    Args:
        systems: Runs' folders, sweeps' folders, or files of `id phone phone …` lines.
        set_name: The runs' set to compare; by default test, or else dev. With "all", each row
            also has `sets`: its PER and verdict on every set, and on the mean of the conditions.
        reference: The reference phones; needed only if no system is a run.
        utt2spk: The speakers; by default a run's, or else as `score` finds them.
        output: A folder or an `.html` file for the report.

    Returns:
        The `set`, and a row for each of the `systems`, with its `per` in percent and its
        `cautions`. Each row but the first has its `recipe_changes` and `data_changes`, its
        `difference` with a 95% `difference_interval`, and a `verdict`: better, worse or unclear; or
        none, if either run is marked NOT HELD OUT.

    Example:
        >>> import phonefront
        >>> from pathlib import Path
        >>> for name, said in {"ref": "k ae t", "old": "k ah t", "new": "k ae t"}.items():
        ...     _ = Path(name).write_text("".join(f"speaker{n}-1 {said}\\n" for n in range(12)))
        >>> old, new = phonefront.compare(["old", "new"], reference="ref")["systems"]
        >>> round(new["difference"], 1), new["verdict"]
        (-33.3, 'better')
    """
    of_all = set_name == "all"
    found = [one for path in systems for one in _systems(Path(path), None if of_all else set_name)]
    if len(found) < 2:
        raise PhonefrontError("compare needs at least two runs or hypothesis files")
    runs = [system for system in found if system.references]
    if len(names := sorted({run.set_name for run in runs})) > 1:
        raise PhonefrontError(
            f"some runs have no test set; choose among {some_of(names)} with --on"
        )
    of_runs = [run.references for run in runs if run.references]
    references = _one_reference(of_runs, None if reference is None else Path(reference))
    speakers = utt2spk or (runs[0].speakers if runs else None)
    scores = [_scored(one, references, speakers) for one in found]
    rows = [{"name": one.name, **s.to_json()} for one, s in zip(found, scores, strict=True)]
    for row, system, scored in list(zip(rows, found, scores, strict=True))[1:]:
        row |= difference(scores[0], scored, len(found) - 1) | what_moved(scores[0], scored)
        row["recipe_changes"] = _recipe_changes(found[0].recipe, system.recipe)
    if all(system.in_words for system in found):
        _add_words(rows, [system.in_words for system in found if system.in_words], speakers)
    _add_cautions(rows, found)
    if of_all:
        _add_all_sets(rows, found, utt2spk)
    comparison = {
        "set": runs[0].set_name if runs else set_name or references.name.removesuffix(".ref.txt"),
        "protocol": runs[0].results["protocol"] if runs else None,
        "synthetic": any(run.results["synthetic"] for run in runs),
        "systems": rows,
    }
    if output is not None:
        page = Path(output) if Path(output).suffix == ".html" else Path(output, "report.html")
        if page.name == "report.html" and page.with_name("results.json").exists():
            raise PhonefrontError(f"{page}: is a run's own report; choose another folder")
        write_file(page, comparison_page(comparison))
    return comparison


def _systems(path: Path, set_name: str | None) -> list[_System]:
    if not path.exists():
        raise PhonefrontError(f"{path}: no such file or folder{case_hint(path)}")
    if not path.is_dir():
        return [_System(str(path), [path])]
    if not (file := path / "results.json").is_file():
        raise PhonefrontError(f"{path}: has no results.json, so it is not a finished run")
    try:
        results = json.loads(read_text(file))
        if results["format_version"] > RESULTS_VERSION:
            raise PhonefrontError(f"{file}: is of a newer format; upgrade Phonefront")
        if "runs" in results:
            return [one for folder in runs_of(path, results) for one in _systems(folder, set_name)]
        name = set_name or ("test" if "test" in results["sets"] else "dev")
        if name not in results["sets"]:
            raise PhonefrontError(f"{path}: has no set '{name}', only {some_of(results['sets'])}")
        # Version 0.1 did not record it, and had no other sets than dev, test and their conditions.
        clean = results["sets"][name].get("references", name.partition("-")[0])
        repeats = range(min(results.get("repeats", 1), MAX_REPEATS))
    except (AttributeError, ValueError, LookupError, TypeError) as error:
        raise PhonefrontError(f"{file}: is damaged ({error!r})") from None
    hypotheses = [path / hypothesis_file(name, repeat) for repeat in repeats]
    shared = path / f"{clean}.ref.txt", path / f"{clean}.utt2spk"
    words = [path / hypothesis_file(name + WORDS, repeat) for repeat in repeats]
    said = _System("", words, path / f"{clean}{WORDS}.ref.txt") if "words" in results else None
    return [_System(str(path), hypotheses, *shared, name, results, path / "recipe.yaml", said)]


def _scored(system: _System, reference: Path, speakers: PathLike | None) -> Repeats:
    """A run's own files are taken as they are, and any other is questioned as by `score`."""
    if system.references is None:
        return Repeats([score(reference, file, speakers) for file in system.hypotheses])
    said, name = _table(system.references), str(system.references)
    return Repeats(
        [score_as_spelt(said, _table(f), speakers, (name, str(f))) for f in system.hypotheses]
    )


def _table(path: Path) -> dict[str, list[str]]:
    return {key: row[1].split() for key, row in read_table(path).items()}


def _add_words(
    rows: Sequence[dict[str, Any]], systems: Sequence[_System], speakers: PathLike | None
) -> None:
    references = _one_reference([system.references for system in systems if system.references])
    scores = [_scored(one, references, speakers) for one in systems]
    for index, (row, scored) in enumerate(zip(rows, scores, strict=True)):
        compared = difference(scores[0], scored, len(rows) - 1) if index else {}
        row["words"] = in_words(scored.to_json()) | compared
        row["wer"] = row["words"]["wer"]


def _add_all_sets(
    rows: Sequence[dict[str, Any]], runs: Sequence[_System], speakers: PathLike | None
) -> None:
    if files := [one.name for one in runs if not one.results]:
        raise PhonefrontError(f"{files[0]}: is one set's hypotheses, and --on all needs runs")
    everywhere = dict.fromkeys(label for run in runs for label in run.results["sets"])
    labels = [label for label in everywhere if all(label in run.results["sets"] for run in runs)]
    if lacking := [label for label in everywhere if label not in labels]:
        warn(f"some runs lack the set(s) {some_of(lacking)}, which are left out")
    scores, clean = [dict[str, Repeats]() for _ in runs], {}
    for label in labels:
        systems = [_systems(Path(run.name), label)[0] for run in runs]
        reference = _one_reference([one.references for one in systems if one.references])
        clean[label] = reference.name.removesuffix(".ref.txt")
        for scored, system in zip(scores, systems, strict=True):
            scored[label] = _scored(system, reference, speakers or systems[0].speakers)
    for row, run, cells in zip(rows, runs, matrix(scores, clean), strict=True):
        fair = partial(withheld, first=runs[0].results, second=run.results)
        row["sets"] = cells if row is rows[0] else {k: fair(cell) for k, cell in cells.items()}


def _add_cautions(rows: Sequence[dict[str, Any]], systems: Sequence[_System]) -> None:
    """Add what is wrong with each run, and how its data differs; withhold any unfair verdict."""
    first = systems[0].results
    for row, system in zip(rows, systems, strict=True):
        own = system.results
        try:
            row["cautions"] = cautions(own, system.set_name) if own else []
            if row is not rows[0]:
                both = first and own
                row["data_changes"] = data_changes(first, own, system.set_name) if both else []
                for compared in filter(None, (row, row.get("words"))):
                    compared |= withheld(compared, first, own)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise PhonefrontError(
                f"{system.name}: its results.json is damaged ({error!r})"
            ) from None


def _recipe_changes(first: Path | None, second: Path | None) -> list[str] | None:
    """List how two runs' recipes differ; None if either system has no recipe."""
    if not (first and second and first.is_file() and second.is_file()):
        return None
    try:
        return list(differences(read_recipe(first).plain(), read_recipe(second).plain()))
    except (AttributeError, LookupError, TypeError, ValueError, RuntimeError):
        warn(f"{first} or {second} is not as its run wrote it, so they are not compared")
        return None


def _one_reference(of_runs: Sequence[Path], given: Path | None = None) -> Path:
    tables: dict[Path, PhoneStrings] = (
        {given: comparable(read_transcripts(given))[0]} if given else {}
    )
    tables |= {path: _table(path) for path in of_runs}
    if not tables:
        raise PhonefrontError(
            "hypothesis files need a reference; give --ref FILE, or a run among them"
        )
    paths, (first, *others) = list(tables), tables.values()
    for path, other in zip(paths[1:], others, strict=True):
        if unlike := sorted(key for key in {*first, *other} if first.get(key) != other.get(key)):
            raise PhonefrontError(
                f"{paths[0]} and {path} differ in {len(unlike)} utterance(s), such as {unlike[0]}; "
                "error rates on other speech, phone sets or silence rules do not compare"
            )
    return paths[0]
