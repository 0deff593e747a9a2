"""An SCons target whose content is known when the SConstruct is read."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from SCons.Script import Action


def text_file(environment: Any, path: str, text: str, mode: int | None = None) -> Any:
    """A target that holds `text`, and is written again when that changes."""

    def write(target: Any, source: Any, env: Any) -> None:
        file = Path(target[0].abspath)
        file.write_text(source[0].read(), "utf-8", "surrogateescape")
        if mode is not None:
            file.chmod(mode)

    return environment.Command(path, environment.Value(text), Action(write, None))
