"""The command `download`, which fetches open corpora and lays them out for `--corpus`."""

import re
import shutil
import tarfile
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from phonefront.corpus import libri_small
from phonefront.corpus.fetching import fetch
from phonefront.errors import PhonefrontError, suggest
from phonefront.host.files import PathLike, case_hint, rename, require_unused, write_file
from phonefront.lexicon.dictionary import cmudict_licence, cmudict_text

_MOST_BYTES = 20 << 30
_OPENSLR = "https://www.openslr.org/resources"
_TRAIN_CLEAN_5 = f"{_OPENSLR}/31/train-clean-5.tar.gz", "5df7d4e78065366204ca6845bb08f490"
_DEV_CLEAN_2 = f"{_OPENSLR}/31/dev-clean-2.tar.gz", "6d7ab67ac6a1d2c993d050e16d61080d"
_TEST_CLEAN = f"{_OPENSLR}/12/test-clean.tar.gz", "32fa31d27d2e1cad72775fee3f4849a9"


@dataclass(frozen=True)
class Source:
    """Where a corpus comes from.

    Attributes:
        archives: The URL and the MD5 checksum of each archive.
        build: A function that reads a LibriSpeech folder and writes the corpus to a second folder.
    """

    archives: tuple[tuple[str, str], ...]
    build: Callable[[Path, Path], None]


def _build_mini_librispeech(librispeech: Path, corpus: Path) -> None:
    """Build the corpus. The speakers of `dev-clean-2` go alternately to dev and to test."""
    for part, names in {"train-clean-5": ["train"], "dev-clean-2": ["dev", "test"]}.items():
        if not (librispeech / part).is_dir():
            raise PhonefrontError(f"{librispeech}: has no folder {part}")
        speakers = sorted(path for path in (librispeech / part).iterdir() if path.is_dir())
        for number, speaker in enumerate(speakers):
            shutil.copytree(speaker, corpus / names[number % len(names)] / speaker.name)
    write_file(corpus / "lexicon.txt", cmudict_text())


CORPORA = {
    "libri-small": Source((_TRAIN_CLEAN_5, _TEST_CLEAN), libri_small.build_small),
    "libri-bench": Source((_TRAIN_CLEAN_5, _TEST_CLEAN), libri_small.build_bench),
    "mini-librispeech": Source((_TRAIN_CLEAN_5, _DEV_CLEAN_2), _build_mini_librispeech),
}


def download(
    name: str,
    output: PathLike | None = None,
    *,
    mirror: str | None = None,
    copy: PathLike | None = None,
    progress: bool = False,
) -> Path:
    """Build an open corpus, with its lexicon, from LibriSpeech's archives or from a copy of them.

    The output folder is filled only once the corpus is complete. Until then the archives are kept
    in `OUTPUT.downloads`, so that a second call resumes an interrupted download.

    Args:
        name: The corpus to build: `libri-small`, `libri-bench` or `mini-librispeech`.
        output: The folder to write, which must be new or empty; by default `name`.
        mirror: The address of a mirror of OpenSLR, such as `https://openslr.elda.org`, or of a
            folder that holds the archives themselves.
        copy: A folder with the unpacked parts of LibriSpeech, such as `test-clean`. With it,
            nothing is fetched.
        progress: Whether to show progress on standard error.

    Returns:
        The corpus's folder.
    """
    if name not in CORPORA:
        raise PhonefrontError(f"there is no corpus '{name}'; {suggest(name, CORPORA)}")
    if copy is not None and mirror:
        raise PhonefrontError("give a copy of LibriSpeech or a mirror, but not both")
    if copy is not None and not Path(copy).is_dir():
        raise PhonefrontError(f"{copy}: no such folder{case_hint(Path(copy))}")
    source, folder = CORPORA[name], Path(name if output is None else output).absolute()
    require_unused(folder)
    licence, kept = cmudict_licence(), folder.with_name(folder.name + ".downloads")
    archives = []
    for url, md5 in source.archives if copy is None else ():
        archives.append(archive := kept / url.rpartition("/")[2])
        fetch(_on_mirror(url, mirror) if mirror else [url], md5, archive, progress)
    temporary = folder.with_name(f".{folder.name}.unpacking")
    shutil.rmtree(temporary, ignore_errors=True)  # left by an earlier call that was killed
    temporary.mkdir(parents=True)
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, temporary, ignore_errors=True)
        librispeech, corpus = Path(copy or temporary), Path(temporary, "corpus")
        for archive in archives:
            _unpack(archive, librispeech / "LibriSpeech")
        if (librispeech / "LibriSpeech").is_dir():
            librispeech /= "LibriSpeech"
        source.build(librispeech, corpus)
        write_file(corpus / "LICENSE.lexicon", licence)
        if (librispeech / "LICENSE.TXT").is_file():
            shutil.copyfile(librispeech / "LICENSE.TXT", corpus / "LICENSE.TXT")
        # Windows cannot rename onto a folder, even an empty one.
        for part in sorted(corpus.iterdir()) if folder.exists() else [corpus]:
            rename(part, folder / part.relative_to(corpus))
    for archive in archives:
        archive.unlink()
    if archives and not any(kept.iterdir()):
        kept.rmdir()
    return folder


def _on_mirror(url: str, mirror: str) -> list[str]:
    """Return the addresses at which a mirror may keep the archive that OpenSLR has at `url`.

    OpenSLR keeps each corpus in a numbered folder, as in `resources/12/test-clean.tar.gz`. `mirror`
    may be any beginning of such an address, even one that leads to another of the archives.
    """
    *_, number, name = url.split("/")
    given = mirror if "://" in mirror else f"https://{mirror}"
    folder = re.sub(r"/[^/]+\.tar\.gz$", "", given).rstrip("/")
    site = re.sub(r"(/resources)?(/\d+)?$", "", folder)
    folders = folder, f"{site}/resources/{number}", f"{site}/{number}"
    return [f"{one}/{name}" for one in dict.fromkeys(folders)]


def _unpack(archive: Path, target: Path) -> None:
    """Extract the contents of the archive's top folder into `target`.

    An archive is refused if it is too large, or has a link, a special file or a path that could
    lead outside `target`. Permissions and owners are not restored.
    """
    total = 0
    try:
        with tarfile.open(archive) as members:
            for member in (member for member in members if not member.isdir()):
                parts, total = PurePosixPath(member.name).parts, total + member.size
                unsafe = any(part in ("/", "..") or "\\" in part or ":" in part for part in parts)
                if unsafe or not member.isfile() or total > _MOST_BYTES:
                    raise PhonefrontError(f"{archive}: will not unpack '{member.name}' safely")
                path = target.joinpath(*parts[1:])
                if len(parts) > 1 and (content := members.extractfile(member)):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with path.open("wb") as file:
                        shutil.copyfileobj(content, file)
    except (tarfile.TarError, EOFError, OSError) as error:
        raise PhonefrontError(f"{archive}: cannot be unpacked: {error}") from None
