"""Downloads a large file over HTTP, resumes after interruptions, and verifies its checksum."""

import hashlib
import time
from collections.abc import Sequence
from pathlib import Path

from phonefront.errors import PhonefrontError

# The seconds to wait before each retry. The sequence starts again whenever a try makes progress.
PAUSES = (1, 2, 4, 8, 16)
_PIECE = 1 << 16
_TIMEOUT = 60
_WORTH_RETRYING = (408, 429, 500, 502, 503, 504)
_ABSENT = (403, 404, 410)  # a storage bucket answers 403 for a file that it lacks


class _AbsentError(PhonefrontError):
    """The server does not have a file at this address."""


def fetch(urls: Sequence[str], md5: str, path: Path, progress: bool) -> None:
    """Download a file to `path`, from the first of these addresses that has it.

    The file is called `PATH.part` until its checksum is verified.
    """
    if path.is_file() and _md5_of(path) == md5:
        return
    faults = []
    for url in urls:
        try:
            _fetch_and_verify(url, md5, path, progress)
        except _AbsentError as error:
            faults.append(str(error))
        else:
            return
    raise PhonefrontError("\n  ".join(faults))


def _fetch_and_verify(url: str, md5: str, path: Path, progress: bool) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    part = path.with_name(f"{path.name}.part")
    left_over = _size(part) > 0
    _fetch_with_retries(url, part, progress)
    if _md5_of(part) == md5:
        part.replace(path)
        return
    part.unlink()
    if not left_over:
        raise PhonefrontError(f"{url}: its MD5 is not {md5}; nothing was kept")
    # The damage may have been in the part from an earlier call, so try once more from the start.
    _fetch_and_verify(url, md5, path, progress)


def _fetch_with_retries(url: str, part: Path, progress: bool) -> None:
    import requests  # slow to import

    failures, furthest = 0, _size(part)
    while True:
        try:
            return _fetch_the_rest(url, part, progress)
        except requests.RequestException as error:
            if _size(part) > furthest:
                failures, furthest = 0, _size(part)
            refused = isinstance(error, ValueError) or (
                error.response is not None and error.response.status_code not in _WORTH_RETRYING
            )
            if refused or failures == len(PAUSES):
                advice = "; run the command again to resume" if _size(part) else ""
                raise PhonefrontError(f"{url}: cannot be fetched: {error}{advice}") from None
            time.sleep(PAUSES[failures])
            failures += 1


def _fetch_the_rest(url: str, part: Path, progress: bool) -> None:
    import requests
    from rich.console import Console
    from rich.progress import track

    start = _size(part)
    headers = {"Accept-Encoding": "identity", **({"Range": f"bytes={start}-"} if start else {})}
    with requests.get(url, headers=headers, stream=True, timeout=_TIMEOUT) as response:
        if start and response.status_code == requests.codes.range_not_satisfiable:
            return  # the file is already complete
        if response.status_code in _ABSENT:
            raise _AbsentError(
                f"{url}: cannot be fetched: {response.status_code} {response.reason}"
            )
        response.raise_for_status()
        if response.headers.get("Content-Type", "").startswith("text/html"):
            raise _AbsentError(f"{url}: cannot be fetched: the server gives a web page instead")
        resumed = response.status_code == requests.codes.partial_content
        count = -(-int(response.headers.get("Content-Length", 0)) // _PIECE) or None
        pieces, console = response.iter_content(_PIECE), Console(stderr=True)
        with part.open("ab" if resumed else "wb") as file:
            file.writelines(track(pieces, part.stem, count, console=console, disable=not progress))


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _md5_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).hexdigest()
