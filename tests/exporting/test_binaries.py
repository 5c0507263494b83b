"""The shared libraries as a C importer meets them, on this platform and others."""

import os
import re
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import fmpy
import pytest
from fmpy.validation import validate_fmu

import surgelab
from surgelab.native.platforms import HOST, PLATFORMS, has_zig
from surgelab.native.toolchain import find_compiler

WINE = shutil.which("wine64") or shutil.which("wine") or shutil.which("/usr/lib/wine/wine64")
FOLDERS = {
    2: ["darwin64", "linux64", "win64"],
    3: ["aarch64-darwin", "x86_64-darwin", "x86_64-linux", "x86_64-windows"],
}

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads ELF files and /proc")
needs_objdump = pytest.mark.skipif(not shutil.which("objdump"), reason="objdump is not installed")


def unpacked(folder, target, **options):
    path = surgelab.export(target, folder / "a.fmu", **options)
    return Path(fmpy.extract(path, folder / "a"))


def importer(folder, target=HOST):
    program = folder / ("importer.exe" if target.system == "windows" else "importer")
    source, include = Path(__file__).with_suffix(".c"), f"-I{fmpy.__path__[0]}/c-code"
    libraries = ["-O1", "-g0", "-s"] if target.system == "windows" else ["-ldl", "-pthread"]
    subprocess.run([*find_compiler(target), include, source, *libraries, "-o", program], check=True)
    return program


def printed(command, fmu, task, name="plant.phi", suffix=".so", **options):
    description = fmpy.read_model_description(fmu, validate=False)
    (reference,) = (each.valueReference for each in description.modelVariables if each.name == name)
    (library,) = fmu.rglob(f"*{suffix}")
    arguments = [library, description.guid, str(reference), task]
    return [float(each) for each in subprocess.check_output([*command, *arguments], **options).split()]


def objdump(option, library):
    return subprocess.check_output(["objdump", option, library], text=True)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return [importer(tmp_path_factory.mktemp("importer"))]


@pytest.fixture(scope="module", params=[2, pytest.param(3, marks=pytest.mark.slow)])
def fmu(rig, tmp_path_factory, request):
    return unpacked(tmp_path_factory.mktemp("host"), rig, fmi=request.param)


@pytest.fixture(scope="module")
def expected(rig):
    """The flow 20 ms after the valve has begun to act."""
    return surgelab.run(rig, set={"simulation.stop": 0.27}).signals["plant.phi"].iloc[-1]


@needs_objdump
def test_it_needs_only_the_c_library_and_has_no_global_state(fmu):
    (library,) = fmu.rglob("*.so")
    assert set(re.findall(r"NEEDED\s+(\S+)", objdump("-p", library))) <= {"libc.so.6", "libm.so.6"}
    symbols = objdump("-T", library)
    assert not re.search(r"\b(abort|exit|printf|fprintf|puts|chdir|__assert_fail)$", symbols, re.M)
    assert all(name.startswith("fmi") for name in re.findall(r"\.text.* (\S+)$", symbols, re.M))
    writable = re.findall(r" O \.(?:bss|data)\s.* (\S+)$", objdump("-t", library), re.M)
    assert [name for name in writable if not name.startswith(("__", "completed"))] == []


def test_8_instances_on_8_threads(program, fmu, expected):
    (alone,) = printed(program, fmu, "once")
    assert alone == pytest.approx(expected, abs=1e-9)
    assert printed(program, fmu, "threads") == [alone] * 8


@pytest.mark.slow
def test_5000_load_run_free_cycles_in_flat_memory(program, fmu):
    pages = printed(program, fmu, "cycles")
    assert len(pages) == 10
    assert max(pages[1:]) - min(pages[1:]) <= 16


@pytest.mark.slow
def test_a_million_steps_in_flat_memory(program, tmp_path):
    plant = unpacked(tmp_path, "Surge.Plants.DriveRig")
    pages = printed(program, plant, "long", "w")
    assert len(pages) == 10
    assert max(pages[1:]) - min(pages[1:]) <= 16


@pytest.fixture(scope="module", params=[2, 3])
def portable(rig, tmp_path_factory, request):
    if not has_zig():
        pytest.skip("ziglang is not installed")
    fmu = unpacked(tmp_path_factory.mktemp("cross"), rig, fmi=request.param, platforms=list(PLATFORMS))
    assert sorted(each.name for each in (fmu / "binaries").iterdir()) == FOLDERS[request.param]
    assert validate_fmu(str(fmu.with_suffix(".fmu"))) == []
    return fmu


@pytest.mark.slow
@needs_objdump
def test_linux64_and_win64_need_only_an_old_c_library(program, portable, expected):
    assert printed(program, portable, "once") == [pytest.approx(expected, abs=1e-9)]
    linux, windows = (objdump("-p", next(portable.rglob(f"*.{end}"))) for end in ("so", "dll"))
    assert set(re.findall(r"NEEDED\s+(\S+)", linux)) <= {"libc.so.6", "libm.so.6"}
    assert max(map(int, re.findall(r"GLIBC_2\.(\d+)", linux))) <= 17
    needed = re.findall(r"DLL Name: (\S+)", windows)
    assert needed
    assert all(re.fullmatch(r"KERNEL32\.dll|api-ms-win-crt-.*", name) for name in needed)


def mach_o(data):
    """The processor of each library in a file, the libraries that it loads, and whether it is signed."""
    if data[:4] == b"\xca\xfe\xba\xbe":
        for index in range(struct.unpack_from(">I", data, 4)[0]):
            processor, _, offset, size, alignment = struct.unpack_from(">5I", data, 8 + 20 * index)
            (inner,) = mach_o(data[offset : offset + size])
            assert (inner[0], offset % 2**alignment) == (processor, 0)
            yield inner
        return
    magic, processor, _, kind, count = struct.unpack_from("<5I", data)
    assert (magic, kind, b"DoStep" in data) == (0xFEEDFACF, 6, True)
    at, loads, signed = 32, [], False
    for _ in range(count):
        command, size, name = struct.unpack_from("<3I", data, at)
        if command == 0x0C:
            loads.append(data[at + name : at + size].rstrip(b"\0").decode())
        signed, at = signed or command == 0x1D, at + size
    yield processor, loads, signed


@pytest.mark.slow
def test_darwin64_holds_intel_and_signed_apple_silicon(portable):
    intel, arm = sorted(each for file in portable.rglob("*.dylib") for each in mach_o(file.read_bytes()))
    assert intel[:2] == (0x01000007, ["/usr/lib/libSystem.B.dylib"])
    assert arm == (0x0100000C, ["/usr/lib/libSystem.B.dylib"], True)


@pytest.fixture(scope="module")
def wine(tmp_path_factory):
    if not WINE or not has_zig():
        pytest.skip("needs Wine (Debian's wine64) and ziglang")
    folder = tmp_path_factory.mktemp("wine")
    quiet = {"WINEPREFIX": str(folder / "prefix"), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml="}
    yield [WINE, importer(folder, *PLATFORMS["win64"])], os.environ | quiet
    if server := shutil.which("wineserver") or shutil.which("/usr/lib/wine/wineserver"):
        subprocess.run([server, "--wait"], env=os.environ | quiet, check=False, timeout=120)
    shutil.rmtree(folder / "prefix", ignore_errors=True)


@pytest.mark.slow
def test_win64_under_wine_gives_the_result_of_linux(program, portable, wine):
    command, environment = wine
    on_windows = printed(command, portable, "once", suffix=".dll", env=environment, timeout=600)
    # The two C libraries may round a power or an exponential differently.
    assert on_windows == pytest.approx(printed(program, portable, "once"), rel=1e-12)
