from pathlib import Path

import pytest


@pytest.fixture
def textbook(tmp_path):
    """Writes a scenario for a class of Textbook.mo; `rest` follows the plant's own keys."""

    def write(model, rest="", step=0.01, stop=100):
        path = tmp_path / "study.toml"
        path.write_text(
            f"format = 1\n[simulation]\nstop = {stop}\nstep = {step}\n[components.plant]\n"
            f"model = 'Textbook.{model}'\nfile = '{Path(__file__).with_name('Textbook.mo')}'\n{rest}"
        )
        return path

    return write


@pytest.fixture
def values():
    def of_kind(points, kind, stalled=None):
        return sorted(each.value for each in points if each.kind == kind and stalled in (None, each.stalled))

    return of_kind
