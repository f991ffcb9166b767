"""The folder that a run writes."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from phonefront.errors import PhonefrontError
from phonefront.files import read_lines, write_file
from phonefront.model.model_file import StoredModel, save_model

RESULTS_VERSION = 1

_MARKER = ".phonefront-run"
_RESULTS = "results.json"
_MODEL = "model.pfm"


class RunFolder:
    """`results.json` is removed first and written last, so its presence means a whole run."""

    def __init__(self, path: Path) -> None:
        """Claims `path`, so that a run never trains for a folder that it cannot write."""
        self._path, self._marker = path, path / _MARKER
        self.check(path)
        if not self._marker.is_file():
            write_file(self._marker, "")

    @staticmethod
    def check(path: Path) -> None:
        if not path.exists() or (path / _MARKER).is_file():
            return
        if not path.is_dir() or any(file.suffix != ".partial" for file in path.iterdir()):
            raise PhonefrontError(f"{path}: exists and is not a run; choose another folder with -o")

    def begin(self) -> None:
        """Remove what the last run here wrote, and nothing else."""
        for name in (_RESULTS, *(name for _, name in read_lines(self._marker))):
            if (path := self._path / name).resolve().is_relative_to(self._path.resolve()):
                path.unlink(missing_ok=True)

    def write(
        self,
        files: Mapping[str, str | bytes],
        results: Mapping[str, Any],
        model: StoredModel | None = None,
    ) -> None:
        self.begin()
        write_file(self._marker, "".join(f"{name}\n" for name in (_MODEL, *files)))
        if model:
            save_model(self._path / _MODEL, model)
        for name, content in files.items():
            write_file(self._path / name, content)
        write_file(self._path / _RESULTS, json.dumps(results, indent=2, ensure_ascii=False) + "\n")


def table_text(rows: Mapping[str, Sequence[str]]) -> str:
    return "".join(" ".join([key, *rows[key]]) + "\n" for key in sorted(rows))
