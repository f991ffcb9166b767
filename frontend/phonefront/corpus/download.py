"""`download`: open corpora, laid out for `--corpus`."""

import shutil
import tarfile
import tempfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from phonefront.errors import PhonefrontError, suggest
from phonefront.files import PathLike, require_unused, write_file
from phonefront.lexicon.dictionary import cmudict_text

_MOST_BYTES = 20 << 30


@dataclass(frozen=True)
class Source:
    """Archives in LibriSpeech's layout, each as a file name and its MD5."""

    url: str
    train: tuple[str, str]
    held_out: tuple[str, str]


CORPORA = {
    "mini-librispeech": Source(
        "https://www.openslr.org/resources/31/",
        ("train-clean-5.tar.gz", "5df7d4e78065366204ca6845bb08f490"),
        ("dev-clean-2.tar.gz", "6d7ab67ac6a1d2c993d050e16d61080d"),
    )
}


def download(
    name: str, output: PathLike | None = None, *, mirror: str | None = None, progress: bool = False
) -> Path:
    """Fetch a corpus into `output`, by default `NAME`, which appears whole or not at all.

    Every other speaker of the held-out archive goes to dev, and the rest to test. The lexicon is
    CMUdict's. Archives that are already whole in `OUTPUT.downloads` are not fetched again.
    """
    if name not in CORPORA:
        raise PhonefrontError(f"there is no corpus '{name}'; {suggest(name, CORPORA)}")
    source, folder = CORPORA[name], Path(name if output is None else output).absolute()
    require_unused(folder)
    lexicon, kept = cmudict_text(), folder.with_name(folder.name + ".downloads")
    url = (mirror or source.url).rstrip("/")
    train, held_out = (
        _fetch(url, *archive, kept, progress) for archive in (source.train, source.held_out)
    )
    with tempfile.TemporaryDirectory(dir=kept) as temporary:
        corpus = Path(temporary, "corpus")
        _unpack(train, corpus / "train")
        _unpack(held_out, corpus / "dev")
        (corpus / "test").mkdir()
        for speaker in sorted((corpus / "dev").iterdir())[1::2]:
            speaker.rename(corpus / "test" / speaker.name)
        write_file(corpus / "lexicon.txt", lexicon)
        corpus.replace(folder)
    for archive in (train, held_out):
        archive.unlink()
    if not any(kept.iterdir()):
        kept.rmdir()
    return folder


def _fetch(url: str, name: str, md5: str, folder: Path, progress: bool) -> Path:
    import pooch  # slow to import

    pooch.get_logger().setLevel("INFO" if progress else "WARNING")
    try:
        return Path(
            pooch.retrieve(f"{url}/{name}", f"md5:{md5}", name, folder, progressbar=progress)
        )
    except ValueError as error:
        cause = f"its MD5 is not {md5}" if "hash" in str(error) else str(error)
        raise PhonefrontError(f"{url}/{name}: {cause}; nothing was kept") from None
    except OSError as error:
        raise PhonefrontError(f"{url}/{name}: cannot be fetched: {error}") from None


def _unpack(archive: Path, target: Path) -> None:
    """Copy `LibriSpeech/SET/SPEAKER/CHAPTER/FILE` to `target/SPEAKER/…`, and the licence beside it.

    Only the bytes of plain files are taken, under names that cannot leave the folder.
    """
    target.mkdir(parents=True)
    total = 0
    try:
        with tarfile.open(archive) as members:
            for member in (member for member in members if not member.isdir()):
                parts, total = PurePosixPath(member.name).parts, total + member.size
                unsafe = any(part in ("/", "..") or "\\" in part or ":" in part for part in parts)
                if unsafe or not member.isfile() or total > _MOST_BYTES:
                    raise PhonefrontError(f"{archive}: will not unpack '{member.name}' safely")
                path = (
                    target.joinpath(*parts[2:]) if len(parts) == 5 else target.with_name(parts[-1])
                )
                if (len(parts) == 5 or parts[-1] == "LICENSE.TXT") and (
                    content := members.extractfile(member)
                ):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with path.open("wb") as file:
                        shutil.copyfileobj(content, file)
    except (tarfile.TarError, EOFError, OSError) as error:
        raise PhonefrontError(f"{archive}: cannot be unpacked: {error}") from None
