"""Start sfzonepick as a user does, and open its page in Chromium."""

import re
import shutil
import subprocess
from contextlib import contextmanager

from support import command

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def picker(folder, *words, env=None):
    """sfzonepick on the folder's cmps.rsf and model.rsf. Gives the process, and the address that it prints."""
    arguments = command("sfzonepick", "model=model.rsf", "browser=n", *words)
    with (
        open(folder / "cmps.rsf", "rb") as cmps,
        subprocess.Popen(arguments, stdin=cmps, stderr=subprocess.PIPE, text=True, cwd=folder, env=env) as process,
    ):
        try:
            said = ""
            while not (address := re.search(r"http://\S+", said)):
                line = process.stderr.readline()
                assert line, said
                said += line
            yield process, address[0]
        finally:
            process.terminate()


@contextmanager
def browser_page(width=1440, height=860):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM) as browser:
        yield browser.new_page(viewport={"width": width, "height": height})


def settle(page):
    """Wait until every command has been answered and drawn."""
    page.wait_for_selector("body[data-idle=yes]", timeout=120_000)
