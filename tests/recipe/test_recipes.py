import pytest
from hypothesis import given
from hypothesis import strategies as st

import phonefront
from phonefront import PhonefrontError
from phonefront.recipe.loading import load_plan
from phonefront.recipe.tree import from_yaml, to_yaml
from support import shipped_recipes

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 38))


@pytest.fixture
def write(tmp_path):
    def written(text, name="r.yaml"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return written


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("frontend: [mfcc]\nclasifier: gmm-hmm", "r.yaml:2: unknown key.*'classifier'"),
        ("frontend:\n  - mfcc\n  - delta", "r.yaml:3: unknown step 'delta'; did you mean 'deltas'"),
        ("frontend:\n  - mfcc:\n      num_cep: 3", "r.yaml:3: mfcc has no option.*'num_ceps'"),
        (
            "frontend:\n  - mfcc:\n      num_ceps: many",
            "r.yaml:3: mfcc.num_ceps: .*integer.*'many'",
        ),
        ("frontend:\n  - mfcc\n  - cmvn: {scope: speker}", "r.yaml:3: .*did you mean 'speaker'"),
        ("frontend:\n  - mfcc:\n    num_ceps: 3", "r.yaml:2: .*indented"),
        ("frontend:\n  - deltas", "r.yaml:2: deltas is of kind transform"),
        ("frontend:\n  - mfcc\n  - plp", "r.yaml:3: plp is of kind extractor"),
        ("frontend:\n  - concat:\n    - [mfcc]\n    - [plpp]", "r.yaml:4: .*'plp'"),
        ("frontend:\n  - mfcc\n  - lda: {dim: 40}", "r.yaml:3: lda: dim=40 is more than"),
        ("frontend: [mfcc]\nfrontend: [plp]", "r.yaml:2: duplicate key 'frontend'.*r.yaml:1"),
        ("extends: mono\ndecoder:\n  lm_ordr: 3", "r.yaml:3: .*'lm_order'"),
        ("extends: mono\ndecoder: {lm_order: 99}", "r.yaml:2: .*less than or equal to 6"),
        ("extends: mono\naugment: [{noise: pink}]", "r.yaml:2: .*needs effects, an snr"),
        ("extends: mono\naugment: [{snr: 3, noise: pnk}]", "r.yaml:2: .*not white, pink"),
        ("extends: mono\nclassifier: sklearn", "r.yaml:2: .*needs the option 'estimator'"),
        ("\nextends: monno", "r.yaml:2: unknown recipe 'monno'; did you mean 'mono'"),
        ("extends: MONO", "did you mean 'mono'"),
        ("extends: r.yaml", "r.yaml:1: a recipe cannot build on itself"),
        ("extends: mono\nlabels_from: r.yaml", "r.yaml:2: a recipe cannot build on itself"),
        ("frontend: [mfcc, fmllr]", "fmllr needs a first pass"),
        ("frontend: !!python/object/apply:os.getcwd []", "r.yaml:1: recipes take no YAML tags"),
        ("frontend: [mfcc\nclassifier: x", "r.yaml:2: expected"),
        ("frontend: &loop [*loop]", "may hold"),
        pytest.param(BOMB, "may hold", id="alias bomb"),
        pytest.param("frontend: " + "[" * 5000, "may hold", id="deep nesting"),
        ("", "needs a `frontend:`"),
        ("- mfcc", "must be a mapping"),
    ],
)
def test_mistakes_give_file_line_and_nearest_name(write, text, message):
    with pytest.raises(PhonefrontError, match=message):
        phonefront.check(write(text))


def test_a_mistake_is_found_before_any_audio_is_read(write, toy, monkeypatch):
    monkeypatch.setattr("soundfile.SoundFile", None)
    with pytest.raises(PhonefrontError, match=r"mlp learns from labelled frames.*labels_from"):
        phonefront.run(write("extends: mono\nclassifier: mlp"), toy.root)


def test_scalars_mean_what_the_option_expects(write):
    text = "extends: mono\nclassifier:\n  gmm-hmm: {variance_floor: 1e-6}\n"
    text += "corpus: {silence: [no, 07, 9]}"
    plan = load_plan(write(text))
    assert plan.classifier.step.variance_floor == 1e-6
    assert plan.corpus.silence == ("no", "07", "9")


def test_extends_merges_options_and_keeps_paths_with_their_file(write, tmp_path):
    write("extends: mono\ncorpus: {train: a}\ndecoder: {beam: 5}", "base/b.yaml")
    text = (
        "extends: base/b.yaml\ncorpus: {dev: d}\nfrontend: [plp]\nclassifier: {gmm-hmm: {seed: 3}}"
    )
    plan = load_plan(write(text))
    assert (plan.corpus.train, plan.corpus.dev) == (tmp_path / "base" / "a", tmp_path / "d")
    assert (plan.decoder.beam, plan.classifier.step.seed, plan.classifier.step.gaussians) == (
        5,
        3,
        1000,
    )
    assert [node.step.name for node in plan.frontend] == ["plp"]


def test_overrides_reach_every_part():
    changes = [
        "frontend.lda.dim=24",
        "frontend.0.num_ceps=12",
        "frontend.mllt.iterations=7",
        "classifier.gmm-hmm.states=300",
        "classifier.seed=4",
        "labels_from.decoder.beam=6",
        "augment=[{speed: 0.9}]",
    ]
    plan = load_plan("sat", changes)
    steps = {node.step.name: node.step for node in plan.frontend}
    assert (steps["lda"].dim, steps["mfcc"].num_ceps, steps["mllt"].iterations) == (24, 12, 7)
    assert (plan.classifier.step.states, plan.classifier.step.seed) == (300, 4)
    assert (plan.labels_from.decoder.beam, plan.augment[0].effects[0].factor) == (6, 0.9)
    assert [system.name for system in plan.systems()] == ["mono", "tri", "lda-mllt", "sat"]


def test_overrides_reach_into_branches():
    recipe = {"frontend": [{"concat": [["mfcc", "deltas"], ["plp", "deltas"]]}]}
    plan = load_plan(recipe, {"frontend.plp.lpc_order": 14, "frontend.0.1.1.order": 1})
    plp, deltas = (node.step for node in plan.frontend[0].branches[1])
    assert (plp.lpc_order, deltas.order) == (14, 1)
    with pytest.raises(PhonefrontError, match=r"frontend\.0\.0\.1 or frontend\.0\.1\.1"):
        load_plan(recipe, "frontend.deltas.order=1")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("frontend.mfc.num_ceps=3", "no step 'mfc'; did you mean 'mfcc'"),
        ("frontend.mfcc.numceps=3", "--set frontend.mfcc.numceps=3: .*'num_ceps'"),
        ("frontend.9.order=3", "no place in a list of 3"),
        ("classifier.mlp.units=3", "the step here is 'gmm-hmm', not 'mlp'"),
        ("decodr.beam=3", "did you mean 'decoder'"),
        ("labels_from.decoder.beam=3", "has no labels_from"),
        ("decoder.beam", "expected KEY=VALUE"),
    ],
)
def test_an_override_that_matches_nothing_is_an_error(change, message):
    with pytest.raises(PhonefrontError, match=message):
        load_plan("mono", [change])


@pytest.mark.usefixtures("hub")
@pytest.mark.parametrize("name", shipped_recipes())
def test_shipped_recipes_are_valid_and_resolve_to_themselves(name, write):
    assert phonefront.recipes()[name]
    assert "sets" not in phonefront.check(name)
    resolved = load_plan(name).to_plain()
    assert load_plan(write(to_yaml(resolved))).to_plain() == resolved


@pytest.mark.parametrize("sweep", ["frontends", "mismatch"])
def test_a_neural_sweep_is_the_gmms_with_the_network_of_neural(sweep):
    own, gmm, neural = (load_plan(n).to_plain() for n in (f"{sweep}-neural", sweep, "neural"))
    network = {key: neural[key] for key in ("labels_from", "augment", "classifier", "decoder")}
    assert own == {**gmm, **network, "description": own["description"]}


@given(st.text("ab01e.:-+ \n[]{},&*!#'\"?|>~", max_size=30))
def test_any_text_is_read_back_or_refused_clearly(text):
    assert from_yaml(to_yaml([text]), "r", None).plain() == [text]
    try:
        from_yaml(text, "r", None)
    except PhonefrontError as error:
        assert str(error).startswith("r")
