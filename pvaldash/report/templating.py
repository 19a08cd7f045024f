"""Reports and notebooks are filled in from templates, which escape every user's text."""

import jinja2

TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("pvaldash.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
