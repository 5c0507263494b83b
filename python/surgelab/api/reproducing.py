"""Running the published cases."""

import os
import re
import unicodedata
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path

from surgelab.compiler.build import choose_compiler
from surgelab.errors import InputError, located, suggest
from surgelab.files import check_writable, write_json, write_text
from surgelab.progress import progress
from surgelab.reproduction.claims import Source, sources
from surgelab.reproduction.evidence import Evidence, Lab, Measured, gather

REPRODUCTION_FORMAT = 1


@dataclass(frozen=True)
class Row:
    source: str
    where: str
    subject: str
    published: str
    ours: list[Measured]
    verdict: str
    reason: str
    confirmed: bool
    """Whether our values met the bounds that the verdict rests on."""
    scenarios: list[str]


@dataclass(frozen=True)
class Reproduction:
    rows: list[Row]

    @property
    def confirmed(self) -> bool:
        return all(row.confirmed for row in self.rows)

    @property
    def headline(self) -> str:
        counts = Counter(row.verdict for row in self.rows)
        return (
            f"{len(self.rows)} claims. "
            + "; ".join(f"{verdict}: {count}" for verdict, count in counts.most_common()).capitalize()
            + "."
        )


def _chosen(names: tuple[str, ...]) -> list[Source]:
    known, chosen = sources(), {}
    for name in names:
        # "Bøhagen 2007" names the same source as "bohagen".
        key = re.sub("[^a-z]", "", unicodedata.normalize("NFKD", name.lower().replace("ø", "o")))
        if key not in known:
            raise InputError(f"there is no source '{name}'. {suggest(key, known)}")
        chosen[key] = known[key]
    return list((chosen or known).values())


def _row(source: Source, evidence: Evidence) -> Row:
    claim, holds = evidence.claim, evidence.holds
    verdict, reason = (
        (claim.verdict, claim.reason) if holds else ("unconfirmed", "A value is outside its bound.")
    )
    scenarios = list(dict.fromkeys(run.scenario for run in claim.runs))
    return Row(
        source.name,
        claim.where,
        claim.subject,
        claim.published,
        evidence.measured,
        verdict,
        reason,
        holds,
        scenarios,
    )


def reproduce(
    *source: str, out: str | os.PathLike[str] | None = None, compiler: str = "auto", report: bool = True
) -> Reproduction:
    """Compute our side of each claim of the named publications, or of all. With `out`, write the files."""
    chosen = _chosen(source)
    choose_compiler(compiler)
    if out is not None:
        check_writable(Path(out))
    drawing = report and out is not None
    if drawing:
        from surgelab.report.page import render
        from surgelab.reproduction.plots import picture

    lab, rows, pictures = Lab(compiler), [], []
    with progress("Reproducing", sum(len(each.claims) for each in chosen)) as advance:
        for publication, claim in ((each, claim) for each in chosen for claim in each.claims):
            with located(f"{publication.name}, {claim.where}"):
                evidence = gather(claim, lab)
            rows.append(_row(publication, evidence))
            pictures.append(picture(evidence) if drawing else None)
            advance(len(rows))

    reproduction = Reproduction(rows)
    if out is not None:
        write_json(Path(out, "reproduction.json"), {"format": REPRODUCTION_FORMAT, **asdict(reproduction)})
        page = Path(out, "report.html")
        if drawing:
            citations = {each.name: each.citation for each in chosen}
            values = {"reproduction": reproduction, "citations": citations, "pictures": pictures}
            write_text(page, render("reproduction.html", title="Published results beside ours", **values))
        else:
            page.unlink(missing_ok=True)
    return reproduction
