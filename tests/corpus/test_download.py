"""Against a server on this machine only."""

import hashlib
import http.server
import io
import tarfile
import threading
from functools import partial

import pytest

import phonefront
from phonefront import PhonefrontError
from phonefront.corpus.download import CORPORA, Source


@pytest.fixture
def serve(toy, tmp_path, monkeypatch):
    """Put the toy corpus, and perhaps one more member, where `mini-librispeech` is sought."""
    (home := tmp_path / "served").mkdir()
    server = http.server.ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(http.server.SimpleHTTPRequestHandler, directory=home)
    )
    threading.Thread(target=server.serve_forever, daemon=True).start()
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def publish(extra=None):
        archives = []
        for name in ("train", "dev"):
            with tarfile.open(path := home / f"{name}.tar.gz", "w:gz") as archive:
                archive.add(toy.root / name, f"LibriSpeech/{name}-clean")
                archive.addfile(extra or tarfile.TarInfo("LibriSpeech/LICENSE.TXT"), io.BytesIO())
            archives.append((path.name, hashlib.md5(path.read_bytes()).hexdigest()))
        monkeypatch.setitem(
            CORPORA,
            "mini-librispeech",
            Source(f"http://127.0.0.1:{server.server_port}/", *archives),
        )
        return home

    yield publish
    server.shutdown()
    server.server_close()


def test_a_download_is_ready_to_run(serve, command, tmp_path):
    serve()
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


@pytest.mark.parametrize("message", ["its MD5 is not", "cannot be fetched"])
def test_a_wrong_or_missing_archive_leaves_no_corpus(message, serve, tmp_path):
    archive = serve() / "dev.tar.gz"
    archive.write_bytes(b"other") if "MD5" in message else archive.unlink()
    with pytest.raises(PhonefrontError, match=f"dev.tar.gz: {message}"):
        phonefront.download("mini-librispeech", tmp_path / "corpus")
    assert not (tmp_path / "corpus").exists()
    assert [path.name for path in (tmp_path / "corpus.downloads").iterdir()] == ["train.tar.gz"]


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
