"""The command that looks up a fish's gill morphometry."""

from __future__ import annotations

import click

from tkspec.cli import console, options


@click.command()
@click.argument("species", nargs=-1)
@click.option("--family", help="Serves what the species and its genus lack.")
@click.option("--life-form", metavar="freshwater|marine", help="Serves what the family lacks.")
@click.option("--sources", is_flag=True, help="List the measurements behind each mean, with their references.")
@options.as_json
def gills(species: tuple[str, ...], family: str | None, life_form: str | None, sources: bool, as_json: bool) -> None:
    """Look up a fish's gill coefficients, for the GETS models.

    SPECIES is a scientific name, or a genus. At W grams, the gill area is s1 * W^s2 cm^2, and there are
    rho1 * W^rho2 lamellae per mm of filament.
    """
    from tkspec.formats.gets import gill_morphometry
    from tkspec.reporting import blocks, records, text

    found = gill_morphometry(" ".join(species), family, life_form)
    named = found.coefficients.items()
    tables = [
        blocks.Table(
            ["coefficient", "value", "served by", "measurements", "in doubt"],
            [(name, c.value, c.origin, len(c.measurements), "yes" if c.doubtful else "no") for name, c in named],
        )
    ]
    if sources:
        rows = [(name, m.value, m.species, m.doubt, m.reference) for name, c in named for m in c.measurements]
        tables.append(blocks.Table(["coefficient", "value", "species", "doubt", "reference"], rows))
    console.tell("note", found.notes)
    console.emit(records.as_json(found) if as_json else text.as_text(tables), None)
