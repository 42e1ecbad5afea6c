"""Write docs/parts.md from the cohort model's own list: python docs/parts.py"""

from pathlib import Path

from jaxdemog.reconstruction.parts import PARTS, Departure, Part
from jaxdemog.reconstruction.specification import PartSettings

OPENING = """\
# Parts of the cohort model

This page is written by `docs/parts.py`. [The cohort model](cohort.md#parts) says what the numbers
mean, and how to change them.
"""
SECTIONS = {
    "base": "The base population",
    **dict.fromkeys(["births", "fertility"], "Fertility"),
    "mortality": "Mortality",
    **dict.fromkeys(["migration", "migration_scale"], "Migration"),
    **dict.fromkeys(["undercount", "census"], "Errors of censuses"),
    **dict.fromkeys(["recall", "siblings"], "Errors of sibling histories"),
}


def section(part: Part) -> str:
    if isinstance(part, Departure):
        return SECTIONS[part.moves]
    source = getattr(part, "moves", ["census"])[0]
    return SECTIONS[source] if source in ("census", "siblings") else f"Errors of `{source}`"


def meaning(part: Part) -> str:
    sentences = [part.meaning]
    if part.only_where:
        sentences.append(f"Only where {part.only_where.value}")
    for circumstance, variant in part.variants.items():
        numbers = " and ".join(f"{key} is {value:g}" for key, value in variant.given().items())
        sentences.append(f"Where {circumstance.value}, {numbers}")
    return ". ".join(sentences)


def table(parts: list[Part]) -> str:
    keys = [
        key for key in PartSettings.model_fields if any(key in p.defaults.given() for p in parts)
    ]
    rows = [["part", "meaning", *keys], ["---"] * (2 + len(keys))]
    for part in parts:
        given = part.defaults.given()
        numbers = (f"{given[key]:g}" if key in given else "" for key in keys)
        rows.append([f"`{part.name}`", meaning(part), *numbers])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in rows)


def page() -> str:
    sections: dict[str, list[Part]] = {}
    for part in PARTS.values():
        sections.setdefault(section(part), []).append(part)
    return OPENING + "".join(f"\n## {title}\n\n{table(each)}" for title, each in sections.items())


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(page(), encoding="utf-8")
