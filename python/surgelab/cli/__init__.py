"""The command line: a thin layer over the package's calls."""

from surgelab.cli.commands import app


def main() -> None:
    app(prog_name="surgelab")
