"""Whether more real speech gives fewer errors, and at what cost."""

from costs import from_nothing
from harness import Row


def scale(recipe, bench):
    """On two cores, each with an empty cache. The held-out sets stay the same."""
    if bench.more_speech is None:
        yield Row("Not run: give LibriSpeech's train-clean-5 as --more-speech", "")
        return
    bench.recognizer(recipe)  # compiles the kernels
    larger = f"--set=corpus.train={bench.more_speech.absolute()}"
    more = from_nothing(bench, recipe, "-j2", larger, memory=True)
    less = from_nothing(bench, recipe, "-j2", memory=True)
    hours = [f"{cost.results['train']['hours']:.1f} h" for cost in (more, less)]
    for (what, big), small in zip(figures(more).items(), figures(less).values(), strict=True):
        yield Row(
            f"`run {recipe}` on {hours[0]}: {what}",
            f"{big:,.1f}",
            f"on {hours[1]}, {small:,.1f}",
            f"{big / small:.2f}",
        )


def figures(cost):
    return {
        "dev PER": cost.results["sets"]["dev"]["per"],
        "test PER": cost.results["sets"]["test"]["per"],
        "seconds": cost.seconds,
        "seconds of processor time": cost.cpu_seconds,
        "peak MB of all processes": cost.megabytes,
        "peak MB of the largest": cost.largest_megabytes,
        "MB of cache": cost.cache_megabytes,
    }
