import json
import re
import shlex
import subprocess
import sys

import jsonschema
import nbclient
import nbformat
import pytest
from traitlets.config import Config

import phonefront
from phonefront.recipe.inherit import KEYS, read_recipe
from phonefront.recipe.loading import load_plan
from phonefront.recipe.names import find_recipe
from support import ROOT

PAGES = sorted([ROOT / "README.md", *(ROOT / "docs").rglob("*.md")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.fixture
def workplace(small_toy, tmp_path, monkeypatch, own_registry):
    """A folder with the files that the examples speak of."""
    small_toy.copy(tmp_path)
    (tmp_path / "speech.wav").symlink_to(small_toy.audio("test")[0])
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_generated_pages_are_current(command):
    assert command("schema", "--markdown")[1] == (ROOT / "docs/reference.md").read_text(
        encoding="utf-8"
    )
    assert json.loads(command("schema")[1]) == json.loads(
        (ROOT / "docs/recipe.schema.json").read_text(encoding="utf-8")
    )


def test_the_notebook_runs_to_a_verdict(workplace):
    notebook = nbformat.read(ROOT / "docs/idea.ipynb", as_version=4)
    kernel = Config({"KernelManager": {"transport": "ipc"}})  # so that it opens no port
    nbclient.NotebookClient(notebook, config=kernel).execute()
    printed = "".join(out.get("text", "") for c in notebook.cells for out in c.get("outputs", ()))
    assert re.search(r"PER [-+]\d+\.\d\d points: (better|worse|same|unclear)", printed)


def test_the_schema_takes_every_shipped_recipe_and_no_misspelling():
    schema = phonefront.recipe_schema()
    validator = jsonschema.Draft202012Validator(schema)
    assert set(schema["properties"]) == {*KEYS, "format_version"}
    for name in phonefront.recipes():
        validator.validate(read_recipe(find_recipe(name, ROOT)).plain())
    validator.validate(load_plan("best").to_plain())
    for wrong in (
        {"frontend": [{"concat": [[{"mfcc": {"num_cep": 3}}]]}]},
        {"decoder": {"lm_order": 9}},
        {"classifier": "mfcc"},
    ):
        assert not validator.is_valid(wrong)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if page.name != "tutorial.md"], ids=lambda page: page.name
)
def test_examples_run_and_links_lead_somewhere(page, workplace, hub):
    for code in blocks(page, "python"):
        if code.startswith("# "):  # a file that a recipe names
            (workplace / code.split()[1]).write_text(code, encoding="utf-8")
        exec(compile(code, page.name, "exec"), {"__name__": "example"})
    for text in blocks(page, "yaml"):
        (workplace / "example.yaml").write_text(text, encoding="utf-8")
        assert phonefront.check("example.yaml", "corpus", jobs=1)["frontend"]
    for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8")):
        assert (page.parent / link).exists(), link


def test_the_tutorial_runs_from_top_to_bottom(workplace, command):
    text, ran = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), []
    for language, body in re.findall(r"^```(\w+)\n(.*?)^```", text, re.S | re.M):
        if language in ("python", "yaml"):
            (workplace / body.split()[1]).write_text(body, encoding="utf-8")
        for line in body.splitlines() if language == "sh" else ():
            if line.startswith("python "):
                subprocess.run([sys.executable, *line.split()[1:]], check=True)
                continue
            status, out, err = command(*shlex.split(line)[1:])
            assert status == 0, err
            ran.append(out)
    assert any("The report is runs/limits/report.html" in out for out in ran)
