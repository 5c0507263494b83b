"""A program that sends statements to an omc server through OMPython: `client.py OMHOME STATEMENTS.json`.

OMPython waits for a reply without limit and cannot end what omc has started. As a process of its
own, it can be ended together with omc and the C compilers.
"""

import json
import os
import sys
import threading
import time
from pathlib import Path


def _exit_if_omc_dies(finished: threading.Event) -> None:
    import psutil  # type: ignore[import-untyped, unused-ignore]

    while not (children := psutil.Process().children()):
        time.sleep(0.01)
    psutil.wait_procs(children)
    if not finished.is_set():
        for log in Path().glob("openmodelica.*.log"):
            print(log.read_text(encoding="utf-8", errors="replace"), flush=True)
        os._exit(1)


def main(omhome: str, statements: str) -> None:
    import OMPython

    finished = threading.Event()
    threading.Thread(target=_exit_if_omc_dies, args=(finished,), daemon=True).start()
    session = OMPython.OMCSessionLocal(omhome=omhome)
    try:
        for statement in json.loads(Path(statements).read_text(encoding="utf-8")):
            session.sendExpression(statement, parsed=False)
    finally:
        finished.set()
        session.sendExpression("quit()")


if __name__ == "__main__":
    main(*sys.argv[1:])
