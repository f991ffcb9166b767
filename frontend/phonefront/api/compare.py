"""`compare`: runs, or any system's output, side by side."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError, some_of
from phonefront.files import PathLike, protect_inputs, read_table, read_text, write_file
from phonefront.report.pages import comparison_page
from phonefront.results.run_folder import RESULTS_VERSION, runs_of
from phonefront.scoring.comparison import compare_scores
from phonefront.scoring.errors import score


@dataclass(frozen=True)
class _System:
    name: str
    hypotheses: Path
    references: Path | None = None
    speakers: Path | None = None
    set_name: str = ""
    results: dict[str, Any] = field(default_factory=dict)


@protect_inputs()
def compare(
    systems: Sequence[PathLike],
    set_name: str | None = None,
    *,
    reference: PathLike | None = None,
    utt2spk: PathLike | None = None,
    output: PathLike | None = None,
) -> dict[str, Any]:
    """Each system's PER, and its difference from the first, with an interval and a p-value.

    Args:
        systems: Runs' folders, sweeps' folders, or files of `id phone phone …` lines.
        set_name: The runs' set to compare; by default test, or else dev.
        reference: The reference phones; needed only if no system is a run.
        utt2spk: The speakers; by default a run's, or else as `score` finds them.
        output: A folder or an `.html` file for the report.
    """
    found = [system for path in systems for system in _systems(Path(path), set_name)]
    if len(found) < 2:
        raise PhonefrontError("compare needs at least two runs or hypothesis files")
    runs = [system for system in found if system.references]
    if len(names := sorted({run.set_name for run in runs})) > 1:
        raise PhonefrontError(
            f"some runs have no test set; choose among {some_of(names)} with --on"
        )
    given = [Path(reference)] if reference else []
    references = _one_reference(given + [run.references for run in runs if run.references])
    speakers = utt2spk or (runs[0].speakers if runs else None)
    scores = [score(references, system.hypotheses, speakers) for system in found]
    rows = [
        {
            "name": system.name,
            **scored.to_json(),
            **(compare_scores(scores[0], scored) if index else {}),
        }
        for index, (system, scored) in enumerate(zip(found, scores, strict=True))
    ]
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
    if not path.is_dir():
        return [_System(str(path), path)]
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
    except (ValueError, LookupError, TypeError) as error:
        raise PhonefrontError(f"{file}: is damaged ({error!r})") from None
    clean = name.partition("-")[0]
    files = (path / f"{name}.hyp.txt", path / f"{clean}.ref.txt", path / f"{clean}.utt2spk")
    return [_System(str(path), *files, name, results)]


def _one_reference(paths: Sequence[Path]) -> Path:
    if not paths:
        raise PhonefrontError(
            "hypothesis files need a reference; give --ref FILE, or a run among them"
        )
    first, *others = (
        {key: row[1].split() for key, row in read_table(path).items()} for path in paths
    )
    for path, other in zip(paths[1:], others, strict=True):
        if unlike := sorted(key for key in {*first, *other} if first.get(key) != other.get(key)):
            raise PhonefrontError(
                f"{paths[0]} and {path} differ in {len(unlike)} utterance(s), such as {unlike[0]}; "
                "error rates on other speech, phone sets or silence rules do not compare"
            )
    return paths[0]
