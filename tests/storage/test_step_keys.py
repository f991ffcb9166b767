"""A step's key must follow whatever could change its output, and nothing else."""

import subprocess
import sys
from types import ModuleType

import numpy as np
import pytest
import soundfile

import phonefront
from phonefront import Layout
from phonefront.errors import collect_warnings
from phonefront.storage.step_keys import code_key, code_of

STEP = """
import dataclasses, enum, functools, logging, os, re, threading
import numpy as np
import phonefront
from phonefront.simd import kernel
{setting}
class Mine(phonefront.FrameTransform):
    name = "mine"
    {member}
    def apply(self, values):
        return values * {gain}
"""


def notebook(setting="", gain="1", member=""):
    """A namespace with no source file, in which cells can be run."""
    space = {"__name__": "notebook"}
    exec(STEP.format(setting=setting, gain=gain, member=member), space)
    return space


@pytest.mark.parametrize(
    ("setting", "gain", "cell"),
    [
        ("G = 1", "G", "G = 2"),
        ("G = 1", "G", "G = 1.0000000001"),
        ("G = {'a': [1]}", "G['a'][0]", "G['a'][0] = 2"),
        ("G = np.ones(5000)", "G.min()", "G[2500] = 0"),
        ("G = {1}", "max(G)", "G.add(2)"),
        ("def f(): return 1", "f()", "def f(): return 2"),
        ("def f(): return np.sin(1)", "f()", "def f(): return np.cos(1)"),
        ("def f(g=1): return g", "f()", "def f(g=2): return g"),
        ("G = 1\ndef f(): return (lambda: [G for _ in 'a'])()", "f()[0]", "G = 2"),
        ("def make(g): return lambda: g\nf = make(1)", "f()", "f = make(2)"),
        ("f = functools.partial(max, 1)", "f(0)", "f = functools.partial(max, 2)"),
        ("G = 1\n@functools.cache\ndef f(): return G", "f()", "G = 2"),
        ("G = 1\nf = np.vectorize(lambda x: G)", "f(0)", "G = 2"),
        ("G = 1\n@kernel\ndef f(): return G", "f()", "G = 2"),
        ("f = np.sqrt", "f(4)", "f = np.square"),
        ("@dataclasses.dataclass\nclass C: g: int\nc = C(1)", "c.g", "c.g = 2"),
        ("class C:\n @property\n def g(self): return 1\nc = C()", "c.g", "C.g = 2"),
        ("", "1", "Mine.apply = lambda self, values: values * 2"),
    ],
)
def test_a_cell_that_changes_the_output_changes_the_key(setting, gain, cell):
    def key_and_output():
        step = space["Mine"]()
        return code_key(step), step.apply(np.ones(1))[0]

    space = notebook(setting, gain)
    first = key_and_output()
    assert key_and_output() == first
    assert code_key(notebook(setting, gain)["Mine"]()) == first[0]
    exec("unrelated = 5", space)
    assert key_and_output() == first
    exec(cell, space)
    assert all(now != before for now, before in zip(key_and_output(), first, strict=True))


@pytest.mark.parametrize("member", ["_gain = {}", "gain: __import__('typing').ClassVar = {}"])
def test_a_class_attribute_counts(member):
    assert len({code_key(notebook(member=member.format(n))["Mine"]()) for n in (1, 2, 1)}) == 2


@pytest.mark.parametrize("name", ["load_factor", "system", "environ", "read_ahead"])
def test_an_options_name_leaves_no_doubt(name):
    kind = notebook(gain=f"self.{name}", member=f"{name}: float = 2")["Mine"]
    assert code_key(kind()) == code_key(kind())


def test_ordinary_globals_leave_no_doubt():
    setting = "L, R, E = logging.getLogger('a'), re.compile('a'), enum.Enum('E', 'a b')"
    assert not code_of(notebook(setting, "(L, R, E.a, np.random.default_rng(0))")["Mine"]()).doubt


@pytest.mark.parametrize(
    ("setting", "gain", "why"),
    [
        ("from os import getenv as get", "float(get('GAIN'))", "`getenv`"),
        ("import subprocess", "subprocess.run('true').returncode", "`subprocess`"),
        ("", "float(os.environ['GAIN'])", "`environ`"),
        ("", "globals()['G']", "`globals`"),
        ("G = threading.Lock()", "G", "lock, whose state cannot be seen"),
    ],
)
def test_what_cannot_be_followed_is_never_reused(setting, gain, why):
    kind = notebook(setting, gain)["Mine"]
    assert why in code_of(step := kind()).doubt
    assert code_key(step) == code_key(step.bind(Layout(("x",), 100))) != code_key(kind())


@pytest.mark.parametrize(
    ("gain", "member"),
    [
        ("np.load(self.name + '.npy')", "def files_read(self): return [Path('mine.npy')]"),
        ("np.lib.format.open_memmap('mine.npy')", ""),
    ],
)
def test_a_file_that_is_named_counts_by_its_content(gain, member, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kind, keys = notebook("from pathlib import Path", gain, member)["Mine"], []
    for value in (1, 2, 1):
        np.save("mine.npy", value)
        keys.append(code_key(kind()))
    assert keys[0] == keys[2] != keys[1]


def test_a_global_of_an_imported_module_counts(monkeypatch):
    monkeypatch.setitem(sys.modules, "settings", settings := ModuleType("settings"))
    kind, keys = notebook("import settings", "getattr(settings, 'gain')")["Mine"], []
    for settings.gain in (1, 2, 1):
        keys.append(code_key(kind()))
    assert keys[0] == keys[2] != keys[1]


def test_every_file_of_a_package_counts_and_a_key_holds_across_processes(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "__init__.py").write_text(
        STEP.format(setting="G = {*'abc'}", gain="G", member="")
    )
    script = "import mine, phonefront.storage.step_keys as k; print(k.code_key(mine.Mine()))"

    def key(data):
        (tmp_path / "mine" / "data.txt").write_text(data)
        return subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)

    assert key("1") == key("1") != key("2")


def test_a_run_says_why_it_reuses_nothing(toy, tmp_path, own_registry, monkeypatch):
    (tmp_path / "mine.py").write_text(
        STEP.format(setting="", gain="float(os.getenv('G'))", member="")
    )
    recipe = {
        "plugins": [tmp_path / "mine.py"],
        "frontend": ["energy", "mine", {"pca": {"dim": 1}}],
    }
    spreads = []
    for gain in "12":
        monkeypatch.setenv("G", gain)
        with collect_warnings() as said:
            frames = phonefront.extract(recipe, toy.root / "dev", corpus=toy.root, jobs=2)
        spreads.append(np.concatenate([one.values for one in frames.values()]).mean())
    assert spreads[1] == pytest.approx(2 * spreads[0], rel=1e-3)
    assert said == [
        "mine is computed anew in each run, as is all that follows it: its code uses `getenv`"
    ]


READERS = {
    "beside": "np.load(self.path.with_name(str(3 * 3) + 'mine.npy'))",
    "in_folder": "np.lib.format.open_memmap(next(self.path.parent.glob('9*y')), 'r')",
    "compiled_by_suffix": "soundfile.read(self.path.with_suffix('.wav'))[0][0]",
    "compiled_by_name": "soundfile.read(self.path.parent / 'other.wav')[0][0]",
}
COUNTING = """
import soundfile
from pathlib import Path
def counted(value):
    with open({!r} + '.log', 'a') as log:
        log.write('.')
    return value
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_result_is_reused_until_a_file_that_was_read_changes(
    jobs, toy, tmp_path, own_registry, warned
):
    """Each way to read a file has its own step, folder and branch, and so its own cache keys."""
    plugins, branches = [], []
    for name, gain in READERS.items():
        (tmp_path / name / "gains").mkdir(parents=True)
        (named := tmp_path / name / "gains/named.txt").touch()
        setting = COUNTING.format(str(tmp_path / name / "calls"))
        source = STEP.format(setting=setting, gain=f"counted({gain})", member="path: Path")
        plugins.append(tmp_path / name / f"{name}.py")
        plugins[-1].write_text(source.replace('"mine"', f'"{name}"'))
        branches.append(["energy", {name: {"path": named}}, {"cmvn": {"scope": "global"}}])
    recipe = {"plugins": plugins, "frontend": [{"concat": branches}]}

    def learnt_means_and_calls():
        for log in (logs := [tmp_path / name / "calls.log" for name in READERS]):
            log.write_text("")
        frontend = phonefront.load_frontend(recipe, toy.root, jobs=jobs)
        ran = [bool(log.read_text()) for log in logs]
        return frontend(np.full(800, 0.1), 16000).values.mean(axis=0).tolist(), ran

    found = []
    for value in (0.25, 0.5):
        for name in READERS:
            np.save(tmp_path / name / "gains/9mine.npy", value)
            for audio in ("named.wav", "other.wav"):
                soundfile.write(tmp_path / name / "gains" / audio, [value], 16000)
        found += [learnt_means_and_calls(), learnt_means_and_calls()]
    means, ran = zip(*found, strict=True)
    assert means[3] == means[2] == pytest.approx([2 * one for one in means[0]], rel=1e-4)
    assert ran == tuple([anew] * len(READERS) for anew in (True, False, True, False))
    assert not warned
