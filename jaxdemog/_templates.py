"""HTML templates, in which users' text stays text."""

import jinja2


def templates(*packages: str) -> jinja2.Environment:
    """From packages' `templates` folders. Values are escaped, and a missing one is an error."""
    return jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package) for package in packages]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
