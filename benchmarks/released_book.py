"""Every flow of the first release's book, run with today's programs: its time, and the scores that it prints.

python benchmarks/released_book.py [chapter/example ...]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import ROOT

from flow_support import plain_environment, scons

RELEASE = "14abe93"


def main(*wanted):
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "book"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        book = Path(folder, "book", "tomo")
        names = [str(script.parent.relative_to(book)) for script in sorted(book.glob("*/*/SConstruct"))]
        if set(wanted) - set(names):
            sys.exit(f"released_book: give any of {', '.join(names)}")
        for name in wanted or names:
            start = time.perf_counter()
            done = scons(book / name, plain_environment(folder), "--silent", check=False)
            print(f"== {name}: {'FAILED' if done.returncode else 'built'} in {time.perf_counter() - start:.0f} s")
            print(done.stderr[-2000:] if done.returncode else done.stdout, flush=True)
            failures += bool(done.returncode)
    return failures


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
