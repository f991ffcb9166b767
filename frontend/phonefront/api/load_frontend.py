"""`load_frontend`: the frontend of a model or a recipe, for samples in memory."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from phonefront.errors import PhonefrontError, some_of
from phonefront.host.files import PathLike
from phonefront.model.model_file import StoredModel, is_model_file, read_model
from phonefront.model.recognizer import Frontend
from phonefront.pipeline.chain import Chain
from phonefront.recipe.loading import plan_for
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import Plan, RecipeSource, reading_options
from phonefront.recipe.until import nodes_until
from phonefront.recipe.untrained import learners, untrained_frontend
from phonefront.recipe.wiring import unfitted_chain
from phonefront.settings.corpus import CorpusOptions

if TYPE_CHECKING:
    from phonefront.model.scikit import FittedFrontend


def load_frontend(
    source: RecipeSource,
    corpus: PathLike | None = None,
    *,
    until: str | None = None,
    overrides: Overrides = (),
    jobs: int | None = None,
) -> "FittedFrontend":
    """Return the frontend of a model or a recipe, to call on samples in memory.

    Args:
        source: A model file or a run's folder; or a recipe, as `run` takes it.
        corpus: The folder to fit a recipe's steps on, if any of them learn.
        until: The last step to run, by its name or its position; by default all are run.
        overrides: Changes to the recipe, as `run` takes them.
        jobs: The number of worker processes for fitting; by default one for each core.

    Example:
        >>> import numpy as np
        >>> import phonefront
        >>> frontend = phonefront.load_frontend({"frontend": ["mfcc", "deltas"]})
        >>> frontend(np.zeros(16000, np.int16), 16000).values.shape
        (98, 39)
    """
    from phonefront.model.scikit import FittedFrontend  # scikit-learn is slow to import

    found, _ = source_of(source, corpus, overrides)
    return FittedFrontend(fitted_frontend(found, jobs, until=until), found.audio.channel)


def source_of(
    source: RecipeSource, corpus: PathLike | None, overrides: Overrides
) -> tuple[Plan | StoredModel, CorpusOptions]:
    """Return the model or the recipe's plan, and the options by which to read its inputs."""
    if not isinstance(source, Mapping) and is_model_file(Path(source)):
        if corpus is not None:
            raise PhonefrontError(f"{source}: a model's frontend is fixed; drop --corpus")
        stored = read_model(Path(source))
        options, audio = reading_options(overrides, stored.audio)
        return replace(stored, audio=audio), options
    plan = plan_for(source, corpus, overrides)
    if plan.variants:
        raise PhonefrontError(f"{plan.where}: a sweep has many frontends; add --set sweep=null")
    return plan, plan.corpus


def fitted_frontend(
    source: Plan | StoredModel,
    jobs: int | None,
    progress: bool = False,
    scheduler: str | None = None,
    cache: bool = True,
    until: str | None = None,
    ids: bool = False,
) -> Frontend:
    """Return a model's frontend, or build a recipe's and train those of its steps that learn.

    It stops after the step `until`. With `ids`, it gives the ids of its last discrete units.
    """
    if isinstance(source, Plan):
        plan = _shortened(source, until, ids)
        frontend = _of_recipe(plan, jobs, progress, scheduler, cache)
        chain = frontend.chain
    else:
        frontend = source.recognizer.frontend
        chain = frontend.chain
        if until is not None:
            chain = Chain(nodes_until(str(until), frontend.effects, chain.nodes))
    chain = _of_ids(chain) if ids else chain
    return Frontend(
        chain, frontend.first_pass if chain.adapts_to_labels else None, frontend.effects
    )


def _shortened(plan: Plan, until: str | None, ids: bool) -> Plan:
    """Return the plan without the steps whose output is not wanted, so that none is trained."""
    nodes = plan.frontend if until is None else nodes_until(str(until), plan.effects, plan.frontend)
    if ids:
        nodes = nodes[: len(_of_ids(unfitted_chain(nodes)).nodes)]
    return plan if nodes is plan.frontend else replace(plan, frontend=nodes, classifier=None)


def _of_ids(chain: Chain) -> Chain:
    if found := chain.to_ids():
        return found
    if inside := [step.name for step in chain.steps() if step.with_ids()]:
        raise PhonefrontError(
            f"--ids: the frontend's units are inside a concat; add --until {inside[-1]}"
        )
    names = some_of(step.name for step in chain.steps())
    raise PhonefrontError(f"--ids: none of the frontend's steps has discrete units: {names}")


def _of_recipe(
    plan: Plan, jobs: int | None, progress: bool, scheduler: str | None, cache: bool
) -> Frontend:
    if not (names := learners(plan)):
        return untrained_frontend(plan)
    if not plan.corpus.given:
        raise PhonefrontError(
            f"{plan.where}: {names[0]} has to learn first; give --corpus DIR, or a model file"
        )
    # The training code is imported late, so that frontends that learn nothing start quickly.
    from phonefront.training.system import train_frontend

    return train_frontend(plan, jobs, progress, scheduler, cache)
