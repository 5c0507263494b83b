"""The manual's links lead somewhere, and its first examples run."""

import re
from pathlib import Path

import matplotlib
import pytest

import surgelab
from surgelab.blocks.catalog import BUILT_IN, find_block, make_block

CHECKOUT = Path(__file__).parents[1]
PAGES = [CHECKOUT / "README.md", *sorted((CHECKOUT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (CHECKOUT / "docs" / page).read_text("utf-8"), re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.S)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_lists_every_page_and_the_manual_every_block():
    texts = [page.read_text("utf-8") for page in PAGES]
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in texts[0]] == []
    assert [name for name in BUILT_IN if not any(name in text for text in texts)] == []


def test_the_python_examples(tmp_path, monkeypatch, capsys):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    for example in examples("python.md", "python"):
        exec(example, {})
    assert capsys.readouterr().out.startswith("steady")


def test_the_scenario_example(tmp_path):
    (tmp_path / "study.toml").write_text(examples("scenarios.md", "toml")[0])
    assert surgelab.run(tmp_path / "study.toml").passed


def test_the_block_example(tmp_path):
    (tmp_path / "law.py").write_text(
        next(each for each in examples("blocks.md", "python") if "OpenAbove" in each)
    )
    law = make_block(find_block("law.py:OpenAbove", tmp_path), {"period": 1, "p_max": "2 bar"})
    assert law.step(0, (), 2.025e5) == ((), [0.5])
