"""Runs independent trainings at the same time, such as seeds, folds and the runs of a sweep.

One training cannot keep many cores busy, because its workers wait for each other after every pass
over the data, and a network learns in one process. So each worker is given a whole training. What
several trainings have in common is done first, and they then find it in the cache.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from phonefront.host.machine import memory_limit
from phonefront.parallel.processes import Processes
from phonefront.parallel.progress import Progress
from phonefront.parallel.workers import Workers
from phonefront.preparation.prepared import PreparedCorpus
from phonefront.recipe.plan import ChainPlan, ConcatPlan, Plan, steps_in
from phonefront.training.feasibility import memory_needed
from phonefront.training.system import System

T = TypeVar("T")
Seconds = dict[str, float]

_SHARE_OF_MEMORY = 0.7  # that the trainings may plan to use, since their needs are only estimates
_BYTES_A_PROCESS = 500e6


@dataclass(frozen=True)
class Task:
    """A system, or the first steps of one, to be trained on a corpus. A teacher `teaches`."""

    plan: Plan
    prepared: PreparedCorpus
    teaches: bool = False


def side_by_side(
    work: Callable[[Task], T], tasks: Sequence[Task], workers: Workers
) -> Iterator[tuple[T, Seconds]]:
    """Yield the result of each task, in order, which is the same however many run at once.

    If a task was done by a worker, its result comes with the seconds of its stages and their total.
    """
    batches = _batches(tasks, workers)
    if any(len(batch) > 1 for batch in batches):
        _train_what_is_shared(tasks, workers)
    for batch in batches:
        if len(batch) == 1:
            yield work(batch[0]), {}
            continue
        cores = 1 if workers.remote else max(workers.cores // len(batch), 1)
        pool = Processes(cores) if cores > 1 else None
        own = replace(workers, cores=cores, progress=Progress(shown=False), pool=pool)
        detached = [replace(one, prepared=replace(one.prepared, workers=own)) for one in batch]
        with workers.progress.stage(label := f"{len(batch)} trainings side by side"):
            yield from workers.map(partial(_timed, work, detached), range(len(batch)))
        del workers.progress.seconds[label]


def _timed(work: Callable[[Task], T], tasks: Sequence[Task], index: int) -> tuple[T, Seconds]:
    (progress := tasks[index].prepared.workers.progress).lap()
    return work(tasks[index]), progress.lap()


def _batches(tasks: Sequence[Task], workers: Workers) -> list[Sequence[Task]]:
    """Divide the tasks into batches that run one after another. The workers share a lone task."""
    alone, count = [tasks[index : index + 1] for index in range(len(tasks))], len(tasks)
    if workers.pool is None or count < 2:
        return alone
    if workers.remote:
        return alone if count < min(workers.pool.slots, len(tasks[0].prepared.train)) else [tasks]
    if any(step.uses_gpu() for task in tasks for step in task.plan.steps()):
        return alone
    room = _SHARE_OF_MEMORY * memory_limit() - 2 * workers.cores * _BYTES_A_PROCESS
    needs = max(memory_needed(task.plan, task.prepared) for task in tasks)
    at_once = int(min(max(room / max(needs, 1), 1), workers.cores))
    if at_once < workers.cores:
        return [tasks[start : start + at_once] for start in range(0, count, at_once)]
    # Those that would be left over come last, and have several cores each.
    whole = count - count % at_once
    return [batch for batch in (tasks[:whole], tasks[whole:]) if batch]


def _train_what_is_shared(tasks: Sequence[Task], workers: Workers) -> None:
    parts = [dict(_parts(task)) for task in tasks]
    uses = Counter(key for own in parts for key in own)
    shared = {key: part for own in parts for key, part in own.items() if uses[key] > 1}
    within = {inner for key, part in shared.items() for inner, _ in _parts(part) if inner != key}
    largest = [part for key, part in shared.items() if key not in within]
    list(side_by_side(_train, [part for part in largest if part.plan.classifier], workers))
    for part in largest:
        if not part.plan.classifier:
            _train(part)


def _train(part: Task) -> None:
    System(part.plan, part.prepared, part.teaches).fill_the_cache()


def _parts(task: Task) -> Iterator[tuple[str, Task]]:
    """Yield the stages of a task that another may share, each after a key that identifies it."""
    for system in (whole := task.plan.for_phones(task.prepared.corpus.phones)).systems():
        teaches = task.teaches or system is not whole
        plans = [system] if system.classifier else []
        for frontend in _beginnings(system.frontend):
            steps, plan = (
                list(steps_in(frontend)),
                replace(system, frontend=frontend, classifier=None),
            )
            if all(one.learns_from() == one.adapts_to() == "nothing" for one in steps):
                plans += [replace(plan, labels_from=None, augment=a) for a in ((), plan.augment)]
            else:
                plans.append(plan)
        for plan in plans:
            key = repr((id(task.prepared.corpus), teaches, _what_is_trained(plan)))
            yield key, Task(plan, task.prepared, teaches)


def _beginnings(chain: ChainPlan, before: ChainPlan = ()) -> Iterator[ChainPlan]:
    for index, node in enumerate(chain):
        for branch in node.branches if isinstance(node, ConcatPlan) else ():
            yield from _beginnings(branch, (*before, *chain[:index]))
        yield (*before, *chain[: index + 1])


def _what_is_trained(plan: Plan) -> object:
    return (
        [copy.to_plain() for copy in plan.augment],
        [(effect.name, effect.model_dump_json()) for effect in plan.effects],
        [node.to_plain() for node in (*plan.frontend, plan.classifier) if node],
        [one and one.name for one in (plan.start_from, plan.labelling_model)],
        plan.labels_from and _what_is_trained(plan.labels_from),
    )
