"""From a model's equations to an FMU with model exchange, co-simulation, documentation and its C sources."""

import re
import uuid
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from surgelab.cache import digest
from surgelab.compiler.embedded.binaries import RUNTIME, binaries, runtime_sources
from surgelab.compiler.embedded.codegen import model_sources
from surgelab.compiler.embedded.description import build_description, model_description
from surgelab.compiler.embedded.documentation import documentation
from surgelab.compiler.embedded.equations import Equations
from surgelab.compiler.embedded.layout import Layout
from surgelab.files import replacing
from surgelab.native import INTEGRATOR_HEADERS
from surgelab.native.platforms import HOST, Target

_NO_GUID = str(uuid.UUID(int=0))
_LONGEST_IDENTIFIER = 200


def write_fmu(
    equations: Equations, path: Path, version: int = 2, targets: Sequence[Target] = (HOST,)
) -> None:
    identifier = re.sub(r"\W|^(?=\d)", "_", equations.name, flags=re.ASCII)[:_LONGEST_IDENTIFIER]
    runtime = [source.path for source in runtime_sources(version)]
    layout = Layout(equations, version)
    generated = model_sources(layout, _NO_GUID)

    copied = [*runtime, *INTEGRATOR_HEADERS, *sorted(RUNTIME.glob("*.h"))]
    files = {f"sources/{file.name}": file.read_bytes() for file in copied}
    files |= {f"sources/{file.name}": file.text.encode() for file in generated}
    names = [file.name for file in generated] + [file.name for file in runtime]
    files["modelDescription.xml"] = model_description(layout, identifier, _NO_GUID, names)
    if version >= 3:
        files["sources/buildDescription.xml"] = build_description(identifier, names)

    guid = str(uuid.uuid5(uuid.NAMESPACE_OID, digest(*files.values())))
    for name, label in (("modelDescription.xml", '="'), ("sources/model.c", '.guid = "')):
        files[name] = files[name].replace(f"{label}{_NO_GUID}".encode(), f"{label}{guid}".encode())
    folders = dict.fromkeys(target.folder(version) for target in targets)
    files["documentation/index.html"] = documentation(layout, list(folders))
    own = {file.name: (files[f"sources/{file.name}"], file.optimization) for file in generated}
    write_archive(files | binaries(identifier, own, version, targets), path)


def write_archive(files: Mapping[str, bytes], path: Path) -> None:
    """Entries carry no date of their own, so the same model gives the same bytes."""
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        for name, content in sorted(files.items()):
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
