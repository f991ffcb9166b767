import re
import shutil
from html.parser import HTMLParser

import pytest

import phonefront
from phonefront.report.paths import told_apart, without_folders
from support.toy_corpus import FAST

HOSTILE = '<b>$\\x{{7*7}}"'


def test_reports_are_offline_and_users_text_stays_text(toy, tmp_path):
    corpus = toy.copy(tmp_path)
    lexicon = corpus / "lexicon.txt"
    lexicon.write_text(
        lexicon.read_text(encoding="utf-8").replace(" no", f" {HOSTILE}"), encoding="utf-8"
    )
    sweep = {"case": {HOSTILE: {}, "unigram": {"decoder.lm_order": 1}}}
    summary = phonefront.run({**FAST, "sweep": sweep}, corpus, tmp_path / "out", jobs=1)
    phonefront.compare([tmp_path / "out"], output=tmp_path / "compared.html")
    first = tmp_path / "out" / summary["runs"][0]["folder"]
    run, swept, compared = map(
        Page, (first / "report.html", tmp_path / "out/report.html", tmp_path / "compared.html")
    )
    for page in (run, swept, compared):
        assert page.tags.count("b") == (page is run)  # its headline
        assert all(re.match(r"data:image/png|\./", link) for link in page.links)
        assert any("first pronunciation" in text for text in page.text)
    assert HOSTILE in run.text
    assert HOSTILE in swept.text
    assert run.tags.count("img") == 7  # three spectrograms and features, and the training curve
    assert {"mfcc", "By speaker", "Errors on dev", "share of the row", "gmm-hmm: Training"} <= set(
        run.text
    )


def test_no_report_shows_an_absolute_path_or_opens_with_a_long_warning(toy, toy_run, tmp_path):
    corpus = toy.copy(private := tmp_path / "Ann Private (old)")
    toy_audio = corpus / toy.audio("dev")[0].relative_to(toy.root)
    toy_audio.write_bytes(b"no audio")
    for number in range(12):
        (corpus / "train" / f"a stray recording with a long name {number}.wav").touch()
    for name in "ab":
        (private / name).mkdir()
    models = [str(shutil.copy(toy_run[0] / "lm.arpa", private / name)) for name in "ab"]
    recipe = {**FAST, "sweep": {"decoder.lm": models}}
    summary = phonefront.run(recipe, corpus, private / "out", jobs=1)
    assert any(str(private) in warning for warning in summary["warnings"])
    phonefront.compare([private / "out"], output=private / "compared.html")
    first = private / "out" / summary["runs"][0]["folder"]
    phonefront.evaluate(first, corpus, private / "again", jobs=1)
    pages = {page: page.read_text(encoding="utf-8") for page in private.rglob("*.html")}
    assert len(pages) == 5
    for text in pages.values():
        words = re.sub(r'"data:image/png[^"]*"', "", text).lower()
        assert "private" not in words
        assert "pytest" not in words
        assert max(map(len, re.findall(r'(?:<p class="warning">|<summary>)([^<]*)', text))) < 260
    assert toy_audio.name in pages[first / "report.html"]
    assert '<details class="warning">' in pages[first / "report.html"]
    assert "a/lm.arpa -&gt; b/lm.arpa" in pages[private / "compared.html"]


def test_an_evaluations_title_names_its_model_and_its_corpus(toy, toy_run, tmp_path, monkeypatch):
    monkeypatch.chdir(toy.root.parent)
    corpus = f"{toy.root.name}/test"
    phonefront.evaluate(toy_run[0], corpus, tmp_path, jobs=1)
    assert f"{toy_run[0].name} on {corpus}" in Page(tmp_path / "report.html").text


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("skipped /home/ann/My Corpus/a.wav: it is empty", "skipped a.wav: it is empty"),
        ("x (/data/1/a.wav) and y (/data/2/b.wav)", "x (a.wav) and y (b.wav)"),
        (r"C:\Users\Ann Lee\a.wav, \\server\share\b.wav", "a.wav, b.wav"),
        ("lm=/home/ann/x.arpa:12: is bad", "lm=x.arpa:12: is bad"),
        ("in /home/ann/corpus, 1/3 is lost", "in corpus, 1/3 is lost"),
        *((text, text) for text in ("runs/a/b", "/a/ and /i/", "https://a.org/b/c", "</b></i>")),
    ],
)
def test_an_absolute_path_is_cut_to_its_last_name(text, shown):
    assert without_folders(text) == shown


def test_paths_that_end_alike_keep_what_tells_them_apart():
    assert told_apart(["/x/a/run", "/x/b/run", "/x/c", "/x/c"]) == ["a/run", "b/run", "c", "c"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data.strip())
