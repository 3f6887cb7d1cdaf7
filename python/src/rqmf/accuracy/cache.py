"""Results on disk, named after everything that they depend on."""

import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any


def digest(*parts: object) -> str:
    """Hash bytes, and values whose repr is the same in every run."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part if isinstance(part, bytes) else repr(part).encode()).digest())
    return total.hexdigest()[:32]


class Cache:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder

    def file(self, name: str, write: Callable[[Path], object]) -> Path:
        """Return the named file, calling write if it is missing. It appears whole or not at all."""
        path = self._folder / name
        if not path.exists():
            partial = path.with_name(f"partial-{os.getpid()}-{name}")
            try:
                write(partial)
                with partial.open("rb+") as written:
                    os.fsync(written.fileno())
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
        return path

    def value(self, key: str, compute: Callable[[], Any]) -> Any:
        """Return the JSON value stored under key, calling compute if there is none."""
        path = self.file(f"{key}.json", lambda to: to.write_text(json.dumps(compute())))
        return json.loads(path.read_text())
