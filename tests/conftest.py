import os
import shutil
import signal

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Build into a fresh cache, which parallel workers share."""
    base = tmp_path_factory.getbasetemp()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(
            "SURGELAB_CACHE", str((base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache")
        )
        # Where omc is installed, only the tests that ask for it wait for its builds.
        patch.setenv("SURGELAB_COMPILER", "embedded")
        yield


@pytest.fixture(scope="session", autouse=True)
def _ctrl_c_works():
    """A test runner in the background ignores Ctrl-C, and its children would inherit that."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """omc takes some 10 s a build, so the quick suite keeps only the tests of the back end itself."""
    for item in items:
        if item.get_closest_marker("openmodelica") and item.path.parent.name != "compiler":
            item.add_marker(pytest.mark.slow)


def pytest_runtest_setup(item):
    if item.get_closest_marker("openmodelica") and not shutil.which("omc"):
        pytest.skip("OpenModelica's omc is not on PATH")
