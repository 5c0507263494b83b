import ctypes
import importlib.util

import pytest

from surgelab.errors import BuildError
from surgelab.native.platforms import HOST, find_targets
from surgelab.native.toolchain import LIBRARY_SUFFIX, Source, build_library, compiler_identity, find_compiler


def test_no_compiler_says_how_to_get_one(monkeypatch, tmp_path):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(BuildError, match=r"no C compiler.*ziglang"):
        find_compiler()


@pytest.mark.skipif(HOST.folder(3) != "x86_64-linux", reason="needs a linux64 machine")
def test_without_zig_only_this_platform_can_be_named(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert find_targets(["linux64"]) == find_targets([]) == (HOST,)
    with pytest.raises(BuildError, match="win64 needs ziglang"):
        find_targets(["linux64", "win64"])


@pytest.mark.parametrize("command", ["no-such-cc -O3", "unbalanced 'quote"])
def test_a_missing_cc_is_named(monkeypatch, command):
    monkeypatch.setenv("CC", command)
    with pytest.raises(BuildError, match=f"no C compiler.*CC names '{command}'"):
        compiler_identity()


def test_cc_may_carry_options(monkeypatch):
    before = compiler_identity()
    monkeypatch.setenv("CC", f"'{find_compiler()[0]}' -DX=1")
    assert find_compiler()[1:] == ("-DX=1",)
    assert compiler_identity() != before


def test_awkward_paths_hidden_symbols_and_changed_headers(tmp_path, monkeypatch):
    folder = tmp_path / "Bøhagen's $HOME é"
    folder.mkdir()
    monkeypatch.setenv("SURGELAB_CACHE", str(folder / "cache"))
    (folder / "a.c").write_text(
        '#include "a.h"\nint hidden(void) { return VALUE; }\n'
        '__attribute__((visibility("default"))) int shown(void) { return hidden(); }\n'
    )
    for value in (1, 2):
        (folder / "a.h").write_text(f"#define VALUE {value}\n")
        build_library([Source(folder / "a.c", reusable=True)], folder / f"a{value}{LIBRARY_SUFFIX}")
        library = ctypes.CDLL(str(folder / f"a{value}{LIBRARY_SUFFIX}"))
        assert library.shown() == value
        assert not hasattr(library, "hidden")


def test_the_compilers_words_are_passed_on(tmp_path):
    (tmp_path / "a.c").write_text("int f(void) { return misspelt; }\n")
    with pytest.raises(BuildError, match="misspelt"):
        build_library([Source(tmp_path / "a.c")], tmp_path / f"a{LIBRARY_SUFFIX}")
