"""One temporary folder for the process, which goes when the process does, however it ends."""

import atexit
import os
import shutil
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

# Waits for the end of its input, which comes when this process and all its forks are gone.
_SWEEPER = ("/bin/sh", "-c", 'read -r _; rm -rf -- "$0"')


@cache
def _root() -> Path:
    root, owner, sweeper = Path(tempfile.mkdtemp(prefix="surgelab-")).absolute(), os.getpid(), None
    with suppress(OSError):  # Without a shell, only an orderly exit removes it.
        sweeper = subprocess.Popen(
            [*_SWEEPER, root],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=root.anchor,
            start_new_session=True,
        )

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:
            shutil.rmtree(root, ignore_errors=True)
            if sweeper:
                with sweeper:
                    sweeper.kill()

    return root


def new_folder() -> Path:
    root = _root()
    root.mkdir(mode=0o700, exist_ok=True)
    return Path(tempfile.mkdtemp(dir=root))
