"""A chapter's SConstruct: build its examples, then its paper.tex, by rsf.tex where Madagascar is installed.

    from rsftomo.papers import Paper

    Paper()

As in Madagascar, paper.tex is the body of a document. It takes figures from the flows with
\\inputdir{example} and \\plot{name}{width=\\textwidth}{Caption.}, and numbers with \\flowvalue{example/name}{key}.
"""

from __future__ import annotations

import shutil
import subprocess
from pathlib import Path
from typing import Any

from SCons.Script import Action, DefaultEnvironment, Environment, Exit

from rsftomo.building.subprojects import build_folder
from rsftomo.building.text_file import text_file
from rsftomo.host import madagascar_module
from rsftomo.sources import PACKAGE

__all__ = ["Paper"]


def Paper(name: str = "paper", lclass: str = "article") -> None:
    """Build every example in this folder, and then <name>.pdf from <name>.tex with LaTeX class `lclass`."""
    # The examples come first, since which files they make is known only afterwards.
    for example in sorted(Path().glob("*/SConstruct")):
        if status := build_folder(example.parent):
            Exit(status)
    DefaultEnvironment(tools=[])
    if not shutil.which("pdflatex"):
        print(f"LaTeX (pdflatex) is missing, so {Path.cwd().name}/{name}.pdf is left out; install TeX Live to build it")
        Exit(0)
    preamble = (PACKAGE / "building" / "preamble.tex").read_text()
    if tex := madagascar_module("rsf.tex"):
        # Without epstopdf, which these figures do not need, rsf.tex would ask for DVI and PostScript.
        tex.latex, tex.ressuffix = shutil.which("pdflatex"), ".pdf"
        tex.End(name, lclass=lclass, options="11pt", include=preamble)
        environment = tex.default
    else:
        environment = Environment(tools=[])
        body = f"\\begin{{document}}\n\\input{{{name}.tex}}\n\\end{{document}}\n"
        text = f"\\documentclass[11pt]{{{lclass}}}\n{preamble}{body}"
        whole = text_file(environment, f"{name}.ltx", text)
        paper = environment.Command(f"{name}.pdf", [whole, f"{name}.tex"], Action(_typeset, "Typesetting $TARGET"))
        environment.Clean(paper, [f"{name}.{suffix}" for suffix in ("aux", "log", "out")])
        environment.Default(paper)
    made = [str(path) for path in sorted(Path().glob("*/Fig/*")) if path.suffix in (".pdf", ".tex")]
    environment.Depends(f"{name}.pdf", made)


def _typeset(target: Any, source: Any, env: Any) -> int:
    for _ in range(2):  # the second pass fills in the references
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-file-line-error", source[0].path]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
        if done.returncode:
            print(*done.stdout.splitlines()[-12:], sep="\n")
            return done.returncode
    return 0
