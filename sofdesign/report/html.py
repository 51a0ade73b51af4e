"""HTML from the templates in this package. Every value is escaped, so no name becomes markup."""

from jinja2 import Environment, PackageLoader, StrictUndefined

_ENVIRONMENT = Environment(
    loader=PackageLoader("sofdesign.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def render(template: str, **values: object) -> str:
    """Return the template of this name, filled with the values."""
    return _ENVIRONMENT.get_template(template).render(values)
