import re
from html.parser import HTMLParser

import phonefront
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
