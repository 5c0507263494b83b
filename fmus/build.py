"""Build the FMUs of the manifest into this folder. The one argument names the compiler."""

import sys
import tomllib
from pathlib import Path

import surgelab

FOLDER = Path(__file__).parent

if __name__ == "__main__":
    try:
        for name, entry in tomllib.loads((FOLDER / "manifest.toml").read_text("utf-8")).items():
            print("Wrote", surgelab.export(out=FOLDER / name, **{"compiler": sys.argv[1], **entry}))
    except surgelab.SurgelabError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
