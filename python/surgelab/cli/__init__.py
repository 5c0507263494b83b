"""The command line: a thin layer over the package's calls."""

import gc

from surgelab.cli.commands import app


def main() -> None:
    gc.set_threshold(50_000)  # Else Python searches the libraries for garbage again and again as they load.
    try:
        app(prog_name="surgelab")
    finally:
        gc.freeze()  # Python would else search all that was imported for garbage, just before it ends.
