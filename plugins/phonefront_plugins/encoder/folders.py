"""Finds an encoder's files, in a folder or on the Hugging Face hub.

Any problem is raised as a `ValueError`, and the step adds the model's name to its message.
"""

import json
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from phonefront import case_hint
from phonefront.torch import require

_WEIGHTS, _INDEX = "model.safetensors", "model.safetensors.index.json"
_SETTINGS = ("config.json", "preprocessor_config.json", "processor_config.json")


def folder_of(model: str | Path, revision: str | None) -> Path:
    if isinstance(model, str):
        return _downloaded(model, revision)
    if not model.is_dir():
        hint = case_hint(model) or "; give the one that save_pretrained() wrote"
        raise ValueError(f"is not a folder{hint}")
    return model


@lru_cache(16)
def _downloaded(name: str, revision: str | None) -> Path:
    """Return a hub model's folder, and download only the files that are not yet cached."""
    hub = require("huggingface_hub")
    try:
        folder = _snapshot(hub, name, revision)
        if _lacks_preprocessor(folder):
            _fetch_preprocessor(hub, name, folder)
        return folder
    except hub.errors.RevisionNotFoundError:
        raise ValueError(f"has no revision '{revision}'") from None
    except (hub.errors.RepositoryNotFoundError, hub.errors.HFValidationError):
        raise ValueError(
            "is neither a folder nor a model on the Hugging Face hub; check its spelling, as in "
            "facebook/wav2vec2-base-960h, and for a private or gated one run `hf auth login`"
        ) from None
    except Exception as error:  # the hub's errors and its HTTP library's share no base class
        cause = str(error.__cause__ or error).strip().partition("\n")[0]
        raise ValueError(
            f"is not a folder, and could not be fetched from the Hugging Face hub ({cause}); check "
            "its spelling and the network, or fetch it elsewhere and give its folder as `model`"
        ) from None


def _snapshot(hub: Any, name: str, revision: str | None) -> Path:
    """Return the model's folder in the hub's cache, which may hold only some of its files."""
    with suppress(ValueError):
        config = hub.try_to_load_from_cache(name, _SETTINGS[0], revision=revision)
        if isinstance(config, str) and files_in(Path(config).parent):
            return Path(config).parent
    wanted = [*_SETTINGS, _INDEX, "model*.safetensors"]
    return Path(hub.snapshot_download(name, revision=revision, allow_patterns=wanted))


def _lacks_preprocessor(folder: Path) -> bool:
    with suppress(ValueError):  # any other fault is reported when the folder is read
        return not settings_in(folder)["preprocessor"]
    return False


def _fetch_preprocessor(hub: Any, name: str, folder: Path) -> None:
    """Download the preprocessor's settings, unless they are known not to exist.

    They may be missing from the cache because `AutoModel.from_pretrained` does not download them.
    """

    def unknown() -> list[str]:
        known = partial(hub.try_to_load_from_cache, name, revision=folder.name)
        return [file for file in _SETTINGS[1:] if known(file) is None]

    for file in unknown():
        with suppress(hub.errors.EntryNotFoundError):  # it does not exist, or there is no network
            hub.hf_hub_download(name, file, revision=folder.name)
    if _lacks_preprocessor(folder) and unknown():
        raise OSError(f"the copy on this machine lacks {unknown()[0]}")


def files_in(folder: Path) -> list[Path]:
    """Return the files that the step reads from a model's folder: settings, then weights."""
    if not (folder / _SETTINGS[0]).is_file():
        raise ValueError(f"has no {_SETTINGS[0]}, so it is not a transformers model")
    return [folder / name for name in _SETTINGS if (folder / name).is_file()] + weights_in(folder)


def weights_in(folder: Path) -> list[Path]:
    names = {_WEIGHTS}
    if (folder / _INDEX).is_file() and not (folder / _WEIGHTS).is_file():
        names = {Path(name).name for name in _read(folder / _INDEX).get("weight_map", {}).values()}
    if missing := sorted(name for name in names if not (folder / name).is_file()):
        raise ValueError(
            f"has no {missing[0]}, and pickled weights are never read, since they can run code. "
            "Set `revision` to one that has safetensors, such as a pull request's refs/pr/1; or, "
            "if you trust it, convert it with from_pretrained(…).save_pretrained(FOLDER), of both "
            "AutoModel and AutoFeatureExtractor"
        )
    return [folder / name for name in sorted(names)]


def settings_in(folder: Path) -> dict[str, Any]:
    """Return the model's `config`, and its `preprocessor`'s settings or None."""
    files_in(folder)
    config, alone, within = (
        _read(folder / name) if (folder / name).is_file() else None for name in _SETTINGS
    )
    return {"config": config, "preprocessor": (within or {}).get("feature_extractor") or alone}


def _read(file: Path) -> dict[str, Any]:
    try:
        settings = json.loads(file.read_bytes())
    except (OSError, ValueError) as error:
        raise ValueError(f"its {file.name} cannot be read: {error}") from None
    if not isinstance(settings, dict):
        raise ValueError(f"its {file.name} holds no settings")
    return settings
