"""The cache key of a step: its options, its files, what it learnt, and its code. See `keys`."""

import sys
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from phonefront.contracts.nesting import inner_steps
from phonefront.contracts.steps import Step
from phonefront.host.origins import is_built_in, package_of
from phonefront.pipeline.chain import Chain, Concat, Node
from phonefront.storage.fingerprint import Fingerprint, PortableFingerprint
from phonefront.storage.keys import built_in_key, digest, file_key, package_key
from phonefront.storage.named_files import named_files_key
from phonefront.storage.opened_files import Record, state_of

_MANY_FILES = 200


@dataclass(frozen=True)
class Code:
    """The digests of a user's step's code, as it was when the command began.

    Attributes:
        key: The digest that goes into cache keys. It also covers the files that the code uses.
        running: The digest of the code in memory, which a worker's copy must match.
        portable: The digest that a model file stores, which is the same on any machine.
        opened: The record of the files that the code opens. Its name is part of `key`.
        doubt: The reason why the digests may miss a change, or an empty string. If there is a
            reason, `key` is unique to this command, so that no later one reuses its results.
    """

    key: str
    running: str
    portable: str
    opened: Record
    doubt: str


def node_key(node: Node | Chain) -> str:
    """Return a digest of all that a bound step's or chain's output depends on, except its input."""
    if isinstance(node, Chain):
        return digest([node_key(member) for member in node.nodes])
    if isinstance(node, Concat):
        return digest("concat", [node_key(branch) for branch in node.branches])
    learned = vars(node).get("_learned")
    return digest(node.name, node.model_dump(mode="json"), code_key(node), learned)


def code_key(step: Step) -> str:
    """Return a digest of a step's code and files, with those of its inner steps."""
    built_in = sorted(filter(is_built_in, _packages(step)))
    read, code = list(step.files_read()), code_of(step)
    # A folder of noises may hold gigabytes, which would take a minute to hash in every command.
    files = [
        file_key(one) if len(read) < _MANY_FILES else (one.name, state_of(one)) for one in read
    ]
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
    """Digest these steps' code now, before running them has changed any of their globals."""
    command = uuid.uuid4().hex
    for step in steps:
        if "_code" not in vars(step):
            vars(step)["_code"] = (
                None if is_built_in(type(step).__module__) else _code(step, command)
            )


def running_code(step: Step) -> str:
    return _walk(Fingerprint(_outside_packages(step)), step)


def portable_code(step: Step, options: Iterable[str]) -> str:
    """Return the digest that a model file stores, for a step that has these options there."""
    return _walk(PortableFingerprint(_outside_packages(step), list(options)), step)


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
    options = Fingerprint(packages)
    options.of(step.model_dump(mode="json"))

    modules = [sys.modules.get(base.__module__) for base in type(step).__mro__]
    own = [module for module in modules if module and package_of(module.__name__) in packages]
    homes = {Path.cwd(), *(Path(file).parent for m in own if (file := vars(m).get("__file__")))}
    key = digest(
        running,
        named_files_key(fingerprint.texts, options.texts, homes),
        sorted(
            Path(file).stat().st_mtime_ns for file in fingerprint.libraries if Path(file).is_file()
        ),
        [package_key(name) for name in packages if hasattr(sys.modules.get(name), "__path__")],
    )
    opened = Record.of(digest(key, step.model_dump(mode="json")), packages)
    key = digest(opened.name, fingerprint.doubt and command)
    portable = portable_code(step, type(step).model_fields)
    return Code(key, running, portable, opened, fingerprint.doubt)
