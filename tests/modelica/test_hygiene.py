"""The library's own conventions."""

import re

import pytest

from surgelab.bundled import LIBRARY

FILES = sorted(LIBRARY.rglob("*.mo"))
MODELS = [
    f"Surge.{file.parent.name}.{file.stem}" for file in FILES if re.search(r"^model ", file.read_text(), re.M)
]


def test_package_order_lists_every_class_once():
    for package in LIBRARY.rglob("package.mo"):
        folder = package.parent
        members = [path.stem for path in folder.iterdir() if path.stem != "package"]
        assert sorted((folder / "package.order").read_text().split()) == sorted(members), folder


def test_every_file_holds_one_described_and_documented_class():
    for file in FILES:
        text = file.read_bytes().decode("ascii")
        *within, name = (
            (file.parent if file.stem == "package" else file.with_suffix(""))
            .relative_to(LIBRARY.parent)
            .parts
        )
        assert text.startswith(f"within {'.'.join(within)}".strip() + ";\n"), file
        heads = re.findall(r'^(?:partial )?(\w+) (\w+)(?: = .*?)? "[^"]+";?$', text, re.M)
        assert [found for _, found in heads] == [name], file
        assert heads[0][0] == "type" or "Documentation(info=" in text, file
        assert "Modelica." not in text, file


def test_links_lead_to_classes():
    for file in FILES:
        for target in re.findall(r"modelica://([\w.]+)", file.read_text()):
            path = LIBRARY.parent.joinpath(*target.split("."))
            assert path.is_dir() or path.with_suffix(".mo").is_file(), f"{file}: {target}"


@pytest.mark.parametrize("name", MODELS)
def test_models_are_drawn_and_plants_have_an_experiment(name):
    text = LIBRARY.parent.joinpath(*name.split(".")).with_suffix(".mo").read_text()
    for statement in text.split(";\n"):
        if re.match(r"\s*(Components\.|Interfaces\.(Real|GasPort))", statement):
            assert "Placement(" in statement, statement
    if ".Components." not in name:
        assert "experiment(StopTime=" in text


@pytest.mark.parametrize("name", [name for name in MODELS if ".Components." not in name])
def test_quantities_have_a_description_and_a_unit(name):
    rumoca = pytest.importorskip("rumoca")
    model = rumoca.Session([str(LIBRARY)]).loads(f"model M extends {name}; end M;", model="M")
    flat = model.to_dict("flat")
    for key, variable in flat["variables"].items():
        assert variable["description"], key
        unitless = ("Boolean", "Integer", "Interfaces.Trim")
        assert variable["unit"] or flat["variable_type_names"][key] in unitless, key
