import pytest

import surgelab


@pytest.fixture(
    scope="session", params=["embedded", pytest.param("openmodelica", marks=pytest.mark.openmodelica)]
)
def compiler(request):
    return request.param


@pytest.fixture(scope="session")
def studies(tmp_path_factory):
    """The folder with the synthetic map and the studies round it."""
    folder = tmp_path_factory.mktemp("station")
    surgelab.fit_map("synthetic", out=folder, report=False)
    surgelab.new(folder, map=folder / "map.json")
    return folder
