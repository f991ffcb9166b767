"""`load_frontend`: the frontend of a model or a recipe, for samples in memory."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from phonefront.errors import PhonefrontError
from phonefront.host.files import PathLike
from phonefront.model.model_file import StoredModel, is_model_file, read_model
from phonefront.model.recognizer import Frontend
from phonefront.recipe.loading import plan_for
from phonefront.recipe.overrides import Overrides
from phonefront.recipe.plan import Plan, RecipeSource, reading_options
from phonefront.recipe.wiring import unfitted_chain
from phonefront.settings.corpus import CorpusOptions

if TYPE_CHECKING:
    from phonefront.model.scikit import FittedFrontend


def load_frontend(
    source: RecipeSource,
    corpus: PathLike | None = None,
    *,
    overrides: Overrides = (),
    jobs: int | None = None,
) -> "FittedFrontend":
    """Return the frontend of a model or a recipe, to call on samples in memory.

    Args:
        source: A model file or a run's folder; or a recipe, as `run` takes it.
        corpus: The folder to fit a recipe's steps on, if any of them learn.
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
    return FittedFrontend(fitted_frontend(found, jobs), found.audio.channel)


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
    plan: Plan | StoredModel,
    jobs: int | None,
    progress: bool = False,
    scheduler: str | None = None,
    cache: bool = True,
) -> Frontend:
    """Return a model's frontend, or build a recipe's and train those of its steps that learn."""
    if isinstance(plan, StoredModel):
        return plan.recognizer.frontend
    chain = unfitted_chain(plan.frontend)
    learners = [s.name for s in chain.steps() if not s.fitted or s.adapts_to() == "labels"]
    if not learners:
        return Frontend(chain, effects=plan.effects)
    if not plan.corpus.given:
        raise PhonefrontError(
            f"{plan.where}: {learners[0]} has to learn first; give --corpus DIR, or a model file"
        )
    # The training code is imported late, so that frontends that learn nothing start quickly.
    from phonefront.training.system import train_frontend

    return train_frontend(plan, jobs, progress, scheduler, cache)
