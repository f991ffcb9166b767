"""The commands and their arguments. Nothing heavy is imported until one runs."""

import math
import os
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import phonefront
from phonefront.cli import display, text
from phonefront.errors import PhonefrontError

SETTINGS: dict[str, Any] = {
    "no_args_is_help": True,
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
    "context_settings": {"help_option_names": ["-h", "--help"]},
}
app = typer.Typer(
    help="Train a phone recogniser on a speech frontend, and score it on held-out speakers.",
    epilog="Plugins may add commands; `phonefront plugins` lists them.",
    **SETTINGS,
)

Recipe = Annotated[str, Argument(help="An installed recipe's name, or a YAML file.")]
Corpus = Annotated[
    Path | None,
    Option(metavar="DIR", help="A folder with train/, dev/ and test/; TIMIT; or one set to split."),
]
Overrides = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change the recipe, as in decoder.lm_order=3."),
]
Reading = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="How to read the input, as corpus.encoding=cp1252."),
]
Jobs = Annotated[
    int | None, Option("--jobs", "-j", metavar="N", help="Worker processes; by default one a core.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Use this Dask scheduler's workers instead.")
]
NoCache = Annotated[
    bool, Option("--no-cache", help="Compute everything anew, and keep nothing in the cache.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Plugins = Annotated[
    list[Path] | None,
    Option("--plugin", metavar="FILE", help="A .py file with steps that the model needs."),
]


def _opt_in(wanted: bool) -> None:
    if wanted:
        os.environ["PHONEFRONT_RUN_COMMANDS"] = "1"


RunCommands = Annotated[
    bool, Option("--run-commands", callback=_opt_in, help="Run the commands in a wav.scp.")
]


class Format(StrEnum):
    TEXT = "text"
    CTM = "ctm"
    TEXTGRID = "textgrid"
    JSON = "json"
    TRN = "trn"


def _use(plugins: list[Path] | None) -> None:
    for path in plugins or ():
        phonefront.register_plugin(path)


def _output(meaning: str) -> Any:
    return Option("--output", "-o", metavar="PATH", help=meaning)


def _print_json(value: Any) -> None:
    print(text.json_text(value, indent=2))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"phonefront {phonefront.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    output: Annotated[Path, _output("The folder to write.")] = Path("runs/demo"),
    jobs: Jobs = None,
    no_cache: NoCache = False,
) -> None:
    """Do the whole job offline, on speech that is synthesised."""
    display.results(
        phonefront.run_demo(output, jobs=jobs, progress=True, cache=not no_cache), output
    )


@app.command()
def run(
    recipe: Recipe,
    corpus: Corpus = None,
    output: Annotated[Path | None, _output("The folder; by default runs/RECIPE+OVERRIDES.")] = None,
    overrides: Overrides = None,
    run_commands: RunCommands = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
) -> None:
    """Train, tune on dev, decode and score."""
    from phonefront.experiment.run_folder import default_folder

    results = phonefront.run(
        recipe,
        corpus,
        output,
        overrides=overrides or (),
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
        cache=not no_cache,
    )
    show = display.sweep if "runs" in results else display.results
    show(results, output or default_folder(results["recipe"], overrides or ()))


@app.command()
def check(
    recipe: Recipe,
    corpus: Corpus = None,
    overrides: Overrides = None,
    run_commands: RunCommands = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Validate a recipe and corpus; print dimensions and look-ahead."""
    display.check(
        phonefront.check(
            recipe, corpus, overrides=overrides or (), jobs=jobs, scheduler=scheduler, progress=True
        )
    )


@app.command()
def extract(
    source: Annotated[str, Argument(metavar="RECIPE_OR_MODEL", help="What gives the frontend.")],
    inputs: Annotated[list[Path], Argument(metavar="INPUT...", help="Audio files or folders.")],
    output: Annotated[Path, _output("A .npz, a .ark (with its .scp), or a folder for HTK files.")],
    corpus: Corpus = None,
    overrides: Overrides = None,
    plugin: Plugins = None,
    run_commands: RunCommands = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
) -> None:
    """Write features."""
    _use(plugin)
    counts = phonefront.extract_to(
        output,
        source,
        inputs,
        corpus=corpus,
        overrides=overrides or (),
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
        cache=not no_cache,
    )
    skipped = f"; skipped {counts['bad_audio']} with bad audio" if counts["bad_audio"] else ""
    print(f"Wrote {counts['utterances']} utterance(s) to {output}{skipped}")


@app.command()
def recognize(
    inputs: Annotated[
        list[Path],
        Argument(metavar="INPUT...", help="Audio files or folders; - reads a live stream."),
    ],
    model: Annotated[Path, Option(metavar="FILE", help="A run's model.pfm.")] = Path("online"),
    words: Annotated[bool, Option("--words", help="Give words, by default as ctm.")] = False,
    form: Annotated[
        Format | None, Option("--format", help="All but text, the default, and trn have times.")
    ] = None,
    output: Annotated[Path | None, _output("A file, or a folder for TextGrids.")] = None,
    rate: Annotated[int, Option(metavar="HZ", help="Of raw PCM on standard input.")] = 16000,
    overrides: Reading = None,
    plugin: Plugins = None,
    run_commands: RunCommands = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Print phones or words, with times and confidence."""
    from phonefront.cli import recognition

    _use(plugin)
    form = form or (Format.CTM if words else Format.TEXT)
    request = recognition.Request(model, words, form.value, rate)
    recognition.recognize(inputs, request, output, overrides or (), jobs, scheduler)


@app.command()
def align(
    model: Annotated[Path, Argument(help="A run's model.pfm, or `online` for the shipped one.")],
    corpus: Annotated[Path, Argument(help="A folder of transcribed audio, or one audio file.")],
    output: Annotated[Path, _output("The folder for CTM and TextGrid files.")],
    said: Annotated[
        str | None,
        Option("--text", metavar="WORDS", help="What one recording says, or a file that holds it."),
    ] = None,
    lexicon: Annotated[
        list[str] | None,
        Option(
            metavar="FILE", help="Or cmudict; several add up. By default the corpus's or model's."
        ),
    ] = None,
    overrides: Reading = None,
    plugin: Plugins = None,
    run_commands: RunCommands = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Find the times of words and phones."""
    _use(plugin)
    aligned = phonefront.align(
        model,
        corpus,
        output,
        text=said,
        lexicon=lexicon,
        overrides=overrides or (),
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
    )
    print(f"Wrote {len(aligned)} alignment(s) to {output}")


@app.command()
def score(
    ref: Annotated[Path, Argument(help="Lines of an utterance id and its phones.")],
    hyp: Annotated[Path, Argument(help="The same, from any recogniser.")],
    utt2spk: Annotated[
        Path | None, Option(metavar="FILE", help="Speakers; by default ids up to their first dash.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Score any system's output."""
    (_print_json if as_json else display.score)(phonefront.score(ref, hyp, utt2spk).to_json())


@app.command()
def evaluate(
    model: Annotated[Path, Argument(help="A model file, or a run's folder.")],
    corpus: Annotated[Path, Argument(help="Its dev and test sets are scored, or else all of it.")],
    output: Annotated[Path, _output("The folder to write.")],
    conditions: Annotated[
        str | None, Option(metavar="RECIPE", help="Also score under that recipe's conditions.")
    ] = None,
    overrides: Reading = None,
    plugin: Plugins = None,
    run_commands: RunCommands = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
) -> None:
    """Score a trained model, without training."""
    _use(plugin)
    results = phonefront.evaluate(
        model,
        corpus,
        output,
        conditions=conditions,
        overrides=overrides or (),
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
        cache=not no_cache,
    )
    display.results(results, output)


@app.command()
def compare(
    systems: Annotated[
        list[Path], Argument(metavar="RUN_DIR...", help="Runs, sweeps or hypothesis files.")
    ],
    set_name: Annotated[
        str | None, Option("--on", metavar="SET", help="By default test, or else dev; or all.")
    ] = None,
    ref: Annotated[
        Path | None, Option(metavar="FILE", help="The reference, if none is a run.")
    ] = None,
    utt2spk: Annotated[Path | None, Option(metavar="FILE", help="Speakers, as for score.")] = None,
    output: Annotated[Path | None, _output("A folder, or an .html file, for a report.")] = None,
    as_json: Json = False,
    form: Annotated[
        str, Option("--format", help="With --on all: text, csv, markdown or latex.")
    ] = "text",
) -> None:
    """Say whether each system is better or worse than the first."""
    if form != "text" and (set_name != "all" or as_json):
        raise PhonefrontError("--format is for the matrix of --on all, without --json")
    compared = phonefront.compare(systems, set_name, reference=ref, utt2spk=utt2spk, output=output)
    show = _print_json if as_json else partial(display.comparison, form=form)
    show(compared)


@app.command()
def info(
    recipes: Annotated[list[str], Argument(metavar="RECIPE...", help="The first is the baseline.")],
    corpus: Corpus = None,
    labels_from: Annotated[
        str, Option(metavar="RECIPE", help="What labels the frames, without timed phones.")
    ] = "mono",
    overrides: Overrides = None,
    run_commands: RunCommands = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    no_cache: NoCache = False,
    as_json: Json = False,
) -> None:
    """Rank frontends by bits of phone information on dev."""
    ranking = phonefront.info(
        recipes,
        corpus,
        labels_from=labels_from,
        overrides=overrides or (),
        jobs=jobs,
        scheduler=scheduler,
        progress=True,
        cache=not no_cache,
    )
    (_print_json if as_json else display.info)(ranking)


@app.command()
def plugins(
    name: Annotated[str | None, Argument(help="A step to describe.")] = None, as_json: Json = False
) -> None:
    """List the installed steps, or describe one."""
    if name is None:
        (_print_json if as_json else display.plugins)(phonefront.plugins())
    else:
        (_print_json if as_json else display.plugin)(phonefront.plugin(name))


@app.command()
def recipes(
    name: Annotated[str | None, Argument(help="A recipe to print, to start from.")] = None,
) -> None:
    """List the recipes that can be run by name, or print one."""
    from phonefront.api.catalogue import recipe_text

    if name is None:
        text.table(["recipe", "what it is"], phonefront.recipes().items(), text_columns=2)
    else:
        print(recipe_text(name), end="")


@app.command()
def new_plugin(
    name: Annotated[str, Argument(help="What recipes will call the step.")],
    kind: Annotated[
        str, Option(help="effect, extractor, selector, transform or classifier.")
    ] = "transform",
    output: Annotated[Path | None, _output("The folder to write; by default NAME.")] = None,
) -> None:
    """Write a package with a working step, a recipe and a test."""
    print(f"Wrote {phonefront.new_plugin(name, kind, output)}; its README.md says how to try it.")


@app.command()
def schema(
    markdown: Annotated[bool, Option("--markdown", help="Print a reference page instead.")] = False,
) -> None:
    """Print the JSON Schema of recipes, for an editor."""
    from phonefront.api.schema import reference_page

    if markdown:
        print(reference_page(), end="")
    else:
        _print_json(phonefront.recipe_schema())


@app.command()
def download(
    name: Annotated[str, Argument(help="libri-small or mini-librispeech")],
    output: Annotated[Path | None, _output("The folder to write; by default NAME.")] = None,
    mirror: Annotated[
        str | None, Option(metavar="URL", help="Another home of the archives.")
    ] = None,
    copy: Annotated[
        Path | None, Option("--from", metavar="DIR", help="Build it from your copy of LibriSpeech.")
    ] = None,
) -> None:
    """Get an open corpus."""
    folder = phonefront.download(name, output, mirror=mirror, copy=copy, progress=True)
    print(f"Now try: phonefront run mono --corpus {folder}")


@app.command()
def cache(clear: Annotated[bool, Option("--clear", help="Empty it.")] = False) -> None:
    """Show the cache's place and size."""
    from phonefront.storage.cache_bound import SIZE_SETTING, cache_limit  # it imports numpy

    if clear:
        print(f"Freed {phonefront.clear_cache() / 1e6:,.1f} MB")
    folder, size = phonefront.cache_size()
    limit = f"; {SIZE_SETTING} allows {cache_limit() / 1e6:,.0f} MB" * (cache_limit() < math.inf)
    print(f"{folder} holds {size / 1e6:,.1f} MB{limit}")
