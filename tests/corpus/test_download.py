"""Downloading corpora, tested against an HTTP server on the loopback interface."""

import hashlib
import http.server
import io
import shutil
import tarfile
import threading
from dataclasses import replace

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.corpus import fetching
from phonefront.corpus.download import CORPORA, Source, _on_mirror


class Handler(http.server.BaseHTTPRequestHandler):
    """Serves byte ranges of the files in `server.home`. Each request uses up one mishap, if any."""

    def do_GET(self):
        path, mishaps = self.server.home / self.path.lstrip("/"), self.server.mishaps
        mishap = mishaps.pop(0) if mishaps else None
        start = 0 if mishap == "no ranges" else int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.server.starts.append(start)
        if mishap == "web page":
            self.send_response(200)
            self.send_header("Content-Type", "text/html; charset=UTF-8")
            return self.end_headers()
        if mishap == "busy" or not path.is_file():
            return self.send_error(503 if mishap else 404)
        if not (rest := path.read_bytes()[start:]):
            return self.send_error(416)
        self.send_response(206 if start else 200)
        self.send_header("Content-Length", str(len(rest)))
        self.end_headers()
        return self.wfile.write(rest[: len(rest) // 2] if mishap == "cut" else rest)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.home, server.mishaps, server.starts = tmp_path / "served", [], []
    server.home.mkdir()
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(fetching, "PAUSES", (0, 0))
    yield server
    server.shutdown()
    server.server_close()


def publish(server, monkeypatch, corpus, parts, extra=None):
    """Serve each folder of `parts` as an archive, and point the URLs of `corpus` at the server."""
    archives = []
    for name, folder in parts.items():
        path = server.home / f"{name}.tar.gz"
        with tarfile.open(path, "w:gz", compresslevel=0) as archive:
            archive.add(folder, f"LibriSpeech/{name}")
            archive.addfile(extra or tarfile.TarInfo("LibriSpeech/LICENSE.TXT"), io.BytesIO())
        archives.append((f"{server.url}/{path.name}", hashlib.md5(path.read_bytes()).hexdigest()))
    monkeypatch.setitem(CORPORA, corpus, replace(CORPORA[corpus], archives=archives))
    return server.home


@pytest.fixture
def serve(toy, server, monkeypatch):
    """Return a function that serves the toy corpus as `mini-librispeech`.

    Its argument is an optional extra member for the archives.
    """
    parts = {"train-clean-5": toy.root / "train", "dev-clean-2": toy.root / "dev"}
    return lambda extra=None: publish(server, monkeypatch, "mini-librispeech", parts, extra)


@pytest.fixture
def librispeech(data, tmp_path):
    """A LibriSpeech folder with libri-small's utterances, and one transcript with no audio."""
    root = tmp_path / "LibriSpeech"
    for name, part in {
        "train": "train-clean-100",
        "dev": "test-clean",
        "test": "test-clean",
    }.items():
        shutil.copytree(data / "libri-small" / name, root / part, dirs_exist_ok=True)
    listing = root / "test-clean/5683/32879/5683-32879.trans.txt"
    listing.write_text("5683-32879-0000 NOT CHOSEN\n" + listing.read_text())
    return root


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and "LICENSE" not in path.name)
    return {path.relative_to(folder): hashlib.md5(path.read_bytes()).digest() for path in files}


def test_libri_small_from_a_copy_is_the_corpus_of_our_figures(librispeech, data, command, tmp_path):
    code, _, errors = command(
        "download", "libri-small", "--from", librispeech, "-o", tmp_path / "x"
    )
    assert (code, errors) == (0, "")
    assert contents(tmp_path / "x") == contents(data / "libri-small")


def test_libri_small_from_archives_is_the_same(librispeech, data, server, monkeypatch, tmp_path):
    parts = {"train-clean-5": "train-clean-100", "test-clean": "test-clean"}
    publish(server, monkeypatch, "libri-small", {k: librispeech / v for k, v in parts.items()})
    built = phonefront.download("libri-small", tmp_path / "x", mirror=server.url)
    assert contents(built) == contents(data / "libri-small")


def test_libri_bench_adds_every_test_speaker_to_libri_smalls_other_sets(
    librispeech, data, tmp_path, monkeypatch, warned
):
    other = next(data.glob("libri-small/test/*/*/*.trans.txt"))
    listing = librispeech / "test-clean" / other.relative_to(data / "libri-small/test")
    listing.write_text(f"{listing.name.partition('.')[0]}-9999 XQZZY\n" + listing.read_text())
    with pytest.raises(PhonefrontError, match="gives 138 of libri-bench's 1416 test utterances"):
        phonefront.download("libri-bench", tmp_path / "part", copy=librispeech)
    monkeypatch.setattr("phonefront.corpus.libri_small._BENCH_UTTERANCES", 138)
    built = phonefront.download("libri-bench", tmp_path / "x", copy=librispeech)
    assert contents(built) == contents(data / "libri-small")


def test_a_copy_that_differs_is_named(librispeech, tmp_path, warned):
    chapter = librispeech / "test-clean/5683/32879"
    listing = chapter / "5683-32879.trans.txt"
    listing.write_text(listing.read_text().replace("WOMEN", "MEN"))
    phonefront.download("libri-small", tmp_path / "changed", copy=librispeech)
    assert "are not the usual ones" in warned[0]
    (chapter / "5683-32879-0005.flac").unlink()
    with pytest.raises(PhonefrontError, match=r"32879: lacks the FLAC files of .?5683-32879-0005"):
        phonefront.download("libri-small", tmp_path / "lacking", copy=librispeech)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["LibriSpeech", "changed"]


@pytest.fixture
def mirrored(server, monkeypatch):
    """Return a function that serves a corpus's archives, with their real names, in a layout."""

    def build(librispeech, corpus):
        shutil.copytree(librispeech, corpus)

    def serve_in(layout, corpus="libri-small"):
        archives = []
        for url, _ in CORPORA[corpus].archives:
            *_, number, name = url.split("/")
            path = server.home / layout.format(number) / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with tarfile.open(path, "w:gz") as archive:
                archive.addfile(tarfile.TarInfo(f"LibriSpeech/{name.partition('.')[0]}"))
            unserved = f"{server.url}/original/{number}/{name}"
            archives.append((unserved, hashlib.md5(path.read_bytes()).hexdigest()))
        monkeypatch.setitem(CORPORA, corpus, Source(tuple(archives), build))

    return serve_in


@pytest.mark.parametrize(
    ("corpus", "layout", "address"),
    [
        ("libri-small", "resources/{}", ""),
        ("libri-bench", "resources/{}", "/"),
        ("libri-small", "resources/{}", "/resources/"),
        ("libri-bench", "resources/{}", "/resources/12"),
        ("libri-small", "resources/{}", "/31/"),
        ("libri-small", "resources/{}", "/resources/12/test-clean.tar.gz"),
        ("libri-small", "pub/slr/resources/{}", "/pub/slr"),
        ("libri-small", "slr/{}", "/slr"),
        ("libri-small", "flat/2024", "/flat/2024"),
    ],
)
def test_a_mirror_is_given_by_any_of_its_addresses(
    corpus, layout, address, mirrored, server, tmp_path
):
    mirrored(layout, corpus)
    built = phonefront.download(corpus, tmp_path / "x", mirror=server.url + address)
    assert set(map(str, contents(built))) == {"train-clean-5", "test-clean"}


def test_a_web_page_is_not_taken_for_an_archive(mirrored, server, tmp_path):
    mirrored("resources/{}")
    server.mishaps[:] = ["web page"]
    assert len(contents(phonefront.download("libri-small", tmp_path / "x", mirror=server.url))) == 2


def test_a_mirror_without_the_archives_lists_where_they_were_sought(mirrored, server, tmp_path):
    mirrored("elsewhere/{}")
    with pytest.raises(PhonefrontError, match=r"(?s)404.*/resources/31/train-clean-5.tar.gz: can"):
        phonefront.download("libri-small", tmp_path / "x", mirror=server.url)


def test_a_mirror_may_be_a_bare_host():
    url = CORPORA["libri-small"].archives[1][0]
    assert "https://slr.example/resources/12/test-clean.tar.gz" in _on_mirror(url, "slr.example")


def test_a_download_retries_and_resumes(serve, server, tmp_path):
    size = (serve() / "train-clean-5.tar.gz").stat().st_size
    server.mishaps[:] = ["busy", "cut", "busy", "cut"]
    assert (phonefront.download("mini-librispeech", tmp_path / "x") / "train").is_dir()
    assert [round(start / size, 1) for start in server.starts[:4]] == [0, 0, 0.5, 0.5]
    assert server.starts[4] > 0.7 * size


@pytest.mark.parametrize("then", ["as before", "no ranges", "damaged"])
def test_a_second_call_goes_on_from_what_the_first_got(then, serve, server, tmp_path):
    serve()
    server.mishaps[:] = ["cut", "busy", "busy"]
    with pytest.raises(PhonefrontError, match="again to resume"):
        phonefront.download("mini-librispeech", tmp_path / "x")
    (part,) = (tmp_path / "x.downloads").iterdir()
    if then == "damaged":
        part.write_bytes(bytes(part.stat().st_size))
    server.mishaps[:], server.starts[:] = [then], []
    assert (phonefront.download("mini-librispeech", tmp_path / "x") / "train").is_dir()
    assert [start > 0 for start in server.starts[:-1]] == {
        "as before": [True],
        "no ranges": [False],
        "damaged": [True, False],
    }[then]


def test_a_download_is_ready_to_run_in_a_folder_that_was_there(serve, command, tmp_path):
    serve()
    (tmp_path / "corpus").mkdir()
    made = (tmp_path / "corpus").stat().st_ino  # Windows could not have replaced it
    assert command("download", "mini-librispeech", "-o", tmp_path / "corpus")[0] == 0
    report = phonefront.check("mono", tmp_path / "corpus", jobs=1)
    assert {name: found["speakers"] for name, found in report["sets"].items()} == {
        "train": 6,
        "dev": 1,
        "test": 1,
    }
    assert len(report["phones"]) == 39
    assert sorted(path.name for path in tmp_path.iterdir()) == ["corpus", "served"]
    assert (tmp_path / "corpus/LICENSE.TXT").exists()
    assert (tmp_path / "corpus").stat().st_ino == made


@pytest.mark.parametrize("message", ["its MD5 is not", "cannot be fetched"])
def test_a_wrong_or_missing_archive_leaves_no_corpus(message, serve, tmp_path):
    archive = serve() / "dev-clean-2.tar.gz"
    archive.write_bytes(b"other") if "MD5" in message else archive.unlink()
    with pytest.raises(PhonefrontError, match=f"dev-clean-2.tar.gz: {message}"):
        phonefront.download("mini-librispeech", tmp_path / "corpus")
    assert not (tmp_path / "corpus").exists()
    assert [path.name for path in (tmp_path / "corpus.downloads").iterdir()] == [
        "train-clean-5.tar.gz"
    ]


@pytest.mark.parametrize(
    ("name", "kind"), [("a/b/../../../escaped", tarfile.REGTYPE), ("a/b/c/d/link", tarfile.SYMTYPE)]
)
def test_an_unsafe_member_is_refused(name, kind, serve, tmp_path):
    member = tarfile.TarInfo(name)
    member.type, member.linkname = kind, str(tmp_path)
    serve(member)
    with pytest.raises(PhonefrontError, match="safely"):
        phonefront.download("mini-librispeech", tmp_path / "corpus")
    assert not list(tmp_path.rglob("escaped"))
    assert not (tmp_path / "corpus").exists()
