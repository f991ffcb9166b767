"""Trains one system, decodes its held-out sets, and gathers what its run's folder will hold."""

from phonefront.errors import collect_warnings
from phonefront.experiment.decoded_sets import decode_held_out, notes_text
from phonefront.experiment.explanations import explain
from phonefront.experiment.learnt_from import record_of, warn_of_heard_speech
from phonefront.experiment.outcome import Outcome
from phonefront.experiment.run_folder import GUESSES
from phonefront.experiment.side_by_side import Task
from phonefront.experiment.summary import describe_recognizer, describe_scored_set, describe_set
from phonefront.experiment.utterance_figures import figures_of
from phonefront.hmm.arpa import format_arpa
from phonefront.model.model_file import StoredModel
from phonefront.shards.copies import copies, notes_of
from phonefront.training.system import System


def train_and_score(task: Task) -> Outcome:
    """Return a training's outcome. Its model has no lexicon, which would be slow to send back."""
    plan, prepared, workers = task.plan, task.prepared, task.prepared.workers
    with collect_warnings(echo=True) as warnings:
        for given in plan.given_models():
            warn_of_heard_speech(given.name, given.learnt_from, prepared)
        system = System(plan, prepared)
        recognizer, corpus = system.whole, prepared.corpus
        decoded = decode_held_out(
            plan.name, recognizer, plan.decoder.words, plan.conditions, prepared
        )
        sets = {one.label: [one] for one in decoded}
    steps = [*recognizer.frontend.chain.steps(), recognizer.classifier]
    explanations, files = explain(steps, workers.cache)
    files["lm.arpa"] = format_arpa(recognizer.lm, corpus.phones)
    if words := recognizer.words:
        files["words.arpa"] = format_arpa(words.lm, words.vocabulary)
    if guesses := corpus.guesses:
        files[GUESSES] = "".join(f"{w}\t{' '.join(guesses[w])}\n" for w in sorted(guesses))
    for copy in plan.augment:
        if notes := notes_of(copies(prepared.train, copy), workers):
            files[f"train-{copy.name}.effects.tsv"] = notes_text(notes)
    summary = {
        "sets": {
            label: describe_scored_set(prepared, one, recognizer) for label, (one,) in sets.items()
        },
        "train": describe_set(prepared, "train")
        | {"speakers_known": not corpus.sources["train"].speakers_are_unknown},
        **describe_recognizer(recognizer, prepared),
        "tuning": [
            {**vars(weights), "dev_errors": errors}
            for weights, errors in system.tuning_errors.items()
        ],
        "warnings": warnings,
    }
    figures = figures_of([one for (one,) in sets.values()], recognizer.frontend, prepared)
    record = record_of(prepared, plan.given_models())
    model = StoredModel(recognizer, plan.audio, corpus.rules, None, record)
    return Outcome(summary, sets, files, explanations, figures, model, plan)
