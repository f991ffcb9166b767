"""`compare`: test whether runs, or any recognisers' hypotheses, differ by more than chance."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError, some_of, warn
from phonefront.experiment.cautions import cautions, data_changes
from phonefront.experiment.comparing import compare_on, matrix
from phonefront.experiment.systems import HypothesisFile, Run, System, runs_in
from phonefront.host.files import PathLike, case_hint, protect_inputs, write_file
from phonefront.recipe.differences import differences
from phonefront.recipe.inherit import read_recipe
from phonefront.report.pages import comparison_page
from phonefront.scoring.comparison import in_words, what_moved
from phonefront.scoring.transcript_files import comparable, read_transcripts

Json = dict[str, Any]


@protect_inputs()
def compare(
    systems: Sequence[PathLike],
    set_name: str | None = None,
    *,
    reference: PathLike | None = None,
    utt2spk: PathLike | None = None,
    output: PathLike | None = None,
) -> dict[str, Any]:
    r"""Score several systems on the same speech, and test each against the first.

    Utterances that only some of the systems have are left out for all.

    Args:
        systems: Runs' folders, sweeps' folders, or files of `id phone phone …` lines.
        set_name: The set on which runs are compared; by default test, or else dev. With "all",
            each row also has `sets`, which holds its PER and verdict on every set and on the mean
            of the conditions.
        reference: A file of reference phones. It is needed only if no system is a run.
        utt2spk: A file of `id speaker` lines. By default the speakers are those of the first run,
            or else are found as `score` finds them.
        output: A folder or an `.html` file for the report.

    Returns:
        A dictionary with the name of the `set`, and a row for each of the `systems`. A row has the
        system's `per` in percent and its `cautions`. Each row but the first also has its
        `recipe_changes` and `data_changes`, its `difference` from the first with a 95%
        `difference_interval`, and a `verdict`. The verdict is better, worse, unclear or none; if it
        is none, `objection` says why. `smallest_difference` is the true difference that would be
        found four times in five. `seed_allowance` is the standard error that was added for systems
        with only one seed.

    Example:
        >>> import phonefront
        >>> from pathlib import Path
        >>> for name, said in {"ref": "k ae t", "old": "k ah t", "new": "k ae t"}.items():
        ...     _ = Path(name).write_text("".join(f"speaker{n}-1 {said}\n" for n in range(12)))
        >>> old, new = phonefront.compare(["old", "new"], reference="ref")["systems"]
        >>> round(new["difference"], 1), new["verdict"]
        (-33.3, 'better')
    """
    of_all = set_name == "all"
    given = [one for path in map(Path, systems) for one in _runs_or_file(path)]
    if len(given) < 2:
        raise PhonefrontError("compare needs at least two runs or hypothesis files")
    runs = [one for one in given if isinstance(one, Run)]
    if of_all and (files := [one for one in given if isinstance(one, Path)]):
        raise PhonefrontError(f"{files[0]}: is one set's hypotheses, and --on all needs runs")
    label = set_name if set_name and not of_all else _usual_set(runs, reference)
    references = _references(label, runs, reference)
    found = [one if isinstance(one, Run) else HypothesisFile(one, references) for one in given]
    rows = _rows(label, found, utt2spk)
    if of_all:
        _add_all_sets(rows, runs, utt2spk)
    comparison = {
        "set": label,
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


def _runs_or_file(path: Path) -> Sequence[Run | Path]:
    if not path.exists():
        raise PhonefrontError(f"{path}: no such file or folder{case_hint(path)}")
    return runs_in(path) if path.is_dir() else [path]


def _usual_set(runs: Sequence[Run], reference: PathLike | None) -> str:
    """Return the set to compare by default: test, or else dev, or the reference file's name."""
    names = {"test" if "test" in run.results["sets"] else "dev" for run in runs}
    if len(names) > 1:
        raise PhonefrontError("some runs have no test set; choose among dev, test with --on")
    return names.pop() if names else Path(reference or "").name.removesuffix(".ref.txt")


def _references(label: str, runs: Sequence[Run], given: PathLike | None) -> Path:
    """Return the file that hypothesis files are scored against."""
    if given is None and not runs:
        raise PhonefrontError(
            "hypothesis files need a reference; give --ref FILE, or a run among them"
        )
    if given is None:
        return runs[0].output(label).reference_file
    if runs:
        own, written = runs[0].output(label), read_transcripts(Path(given))
        read, _ = comparable(written, written)  # only to remove sclite's escapes and null words
        if read.phones != own.references:
            raise PhonefrontError(
                f"{given} and {own.reference_file} differ, so error rates on them do not compare; "
                "a run has its own reference, and needs no --ref"
            )
    return Path(given)


def _rows(label: str, systems: Sequence[System], utt2spk: PathLike | None) -> list[Json]:
    first, compared, rows = systems[0], compare_on(label, systems, utt2spk), []
    for system, one in zip(systems, compared, strict=True):
        own = cautions(system.results, label) if system.results else []
        row = {"name": str(system.path), **one.scores.to_json(), **one.judged}
        row["cautions"] = own + one.cautions
        if one.judged:
            both = first.results and system.results
            row |= what_moved(compared[0].scores, one.scores)
            row["recipe_changes"] = _recipe_changes(first.path, system.path) if both else None
            row["data_changes"] = data_changes(first.results, system.results, label) if both else []
        rows.append(row)
    if all("words" in system.results for system in systems):
        for row, one in zip(rows, compare_on(label, systems, utt2spk, of_words=True), strict=True):
            row["words"] = in_words(one.scores.to_json()) | one.judged
            row["wer"] = row["words"]["wer"]
    return rows


def _add_all_sets(rows: Sequence[Json], runs: Sequence[Run], utt2spk: PathLike | None) -> None:
    everywhere = dict.fromkeys(label for run in runs for label in run.results["sets"])
    shared = [label for label in everywhere if all(label in run.results["sets"] for run in runs)]
    if lacking := [label for label in everywhere if label not in shared]:
        warn(f"some runs lack the set(s) {some_of(lacking)}, which are left out")
    columns = {label: compare_on(label, runs, utt2spk) for label in shared}
    for row, cells in zip(rows, matrix(runs, columns), strict=True):
        row["sets"] = cells


def _recipe_changes(*runs: Path) -> list[str] | None:
    """List how two runs' recipes differ; None if either has no recipe."""
    first, second = (run / "recipe.yaml" for run in runs)
    if not (first.is_file() and second.is_file()):
        return None
    try:
        return list(differences(read_recipe(first).plain(), read_recipe(second).plain()))
    except (AttributeError, LookupError, TypeError, ValueError, RuntimeError):
        warn(f"{first} or {second} is not as its run wrote it, so they are not compared")
        return None
