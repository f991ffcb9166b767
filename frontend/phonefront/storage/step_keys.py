"""The cache key of a step: its options, its files, what it learnt, and its code. See `keys`."""

import sys
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from phonefront.contracts.nesting import inner_steps
from phonefront.contracts.steps import Step
from phonefront.origins import is_built_in, package_of
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.storage.fingerprint import Fingerprint, PortableFingerprint
from phonefront.storage.keys import built_in_key, digest, file_key, package_key


@dataclass(frozen=True)
class Code:
    """The code of a step that is not built in, as it stood when a command began.

    Attributes:
        key: For the cache.
        running: Of what is in memory, which a worker must match.
        portable: For a model file.
        doubt: Why the key cannot be sure, and so is one that no other command will have.
    """

    key: str
    running: str
    portable: str
    doubt: str


def node_key(node: Node | Chain) -> str:
    """Return a digest of all that a bound step or chain's output depends on, but its input."""
    if isinstance(node, Chain):
        return digest([node_key(member) for member in node.nodes])
    if isinstance(node, Concat):
        return digest("concat", [node_key(branch) for branch in node.branches])
    learned = vars(node).get("_learned")
    return digest(node.name, node.model_dump(mode="json"), code_key(node), learned)


def code_key(step: Step) -> str:
    """Return a digest of a step's code and files, with those of its inner steps."""
    built_in = sorted(filter(is_built_in, _packages(step)))
    files, code = [file_key(path) for path in step.files_read()], code_of(step)
    inner = [code_key(one) for one in inner_steps(step)]
    return digest(type(step).__name__, built_in_key(*built_in), code and code.key, files, inner)


def code_of(step: Step) -> Code | None:
    """Return the digests of a user's step, or None for a built-in one.

    They are taken once, and then go with the step to its bound copies and to workers.
    """
    if "_code" not in vars(step):
        pin_code([step])
    return vars(step)["_code"]


def pin_code(steps: Iterable[Step]) -> None:
    """Take these steps' code now, before running them has changed any of their globals."""
    command = uuid.uuid4().hex
    for step in steps:
        if "_code" not in vars(step):
            vars(step)["_code"] = (
                None if is_built_in(type(step).__module__) else _code(step, command)
            )


def running_code(step: Step) -> str:
    return _walk(Fingerprint(_outside_packages(step)), step)


def _packages(step: Step) -> set[str]:
    return {package_of(base.__module__) for base in type(step).__mro__ if issubclass(base, Step)}


def _outside_packages(step: Step) -> list[str]:
    return sorted(name for name in _packages(step) if not is_built_in(name))


def _walk(fingerprint: Fingerprint, step: Step) -> str:
    """Digest a step's class, and the classes of its options, whose methods it may call."""
    kinds = {
        type(value) for _, value in step if type(value).__module__ not in ("builtins", "pathlib")
    }
    return fingerprint.of((type(step), kinds))


def _code(step: Step, command: str) -> Code:
    packages = _outside_packages(step)
    running = _walk(fingerprint := Fingerprint(packages), step)
    fingerprint.of(step.model_dump(mode="json"))  # an option may name a file, too
    doubt = fingerprint.doubt
    if fingerprint.reads and not doubt and not _declares_files(step):
        doubt = f"its code uses `{fingerprint.reads}`, and its files_read() names no file"

    modules = [sys.modules.get(base.__module__) for base in type(step).__mro__]
    own = [module for module in modules if module and package_of(module.__name__) in packages]
    folders = {Path(), *(Path(file).parent for m in own if (file := vars(m).get("__file__")))}
    key = digest(
        running,
        sorted(_keys_of_files(folder / text for folder in folders for text in fingerprint.texts)),
        sorted(
            Path(file).stat().st_mtime_ns for file in fingerprint.libraries if Path(file).is_file()
        ),
        [package_key(name) for name in packages if hasattr(sys.modules.get(name), "__path__")],
        doubt and command,
    )
    return Code(key, running, _walk(PortableFingerprint(packages), step), doubt)


def _declares_files(step: Step) -> bool:
    return type(step).files_read is not Step.files_read or any(step.files_read())


def _keys_of_files(paths: Iterable[Path]) -> set[tuple[str, str]]:
    keys = set()
    for path in paths:
        with suppress(OSError, ValueError):  # most are no paths at all
            if path.is_file():
                keys.add((path.name, file_key(path)))
    return keys
