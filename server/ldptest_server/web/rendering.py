"""From templates to HTML. Every value is escaped, so names and labels stay text."""

import base64
import hashlib
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cache
from importlib import resources
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from ldptest_inference.display import contrasts, digits, estimates, wording
from ldptest_inference.result import Result
from ldptest_protocol.study import Study
from ldptest_server import progress
from ldptest_server.web import plots


@cache
def asset(name: str) -> str:
    return (resources.files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _sha256(text: str) -> bytes:
    return hashlib.sha256(text.encode()).digest()


def _asset_url(name: str) -> str:
    """The address changes with the content, so that no browser keeps an old release's."""
    return f"/assets/{name}?v={_sha256(asset(name)).hex()[:8]}"


def _with_code(text: str) -> Markup:
    """Show what a docstring has in backticks as code."""
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if index % 2 else piece
        for index, piece in enumerate(text.split("`"))
    )


def _moment(when: datetime) -> str:
    when = when.astimezone(UTC)
    return f"{when.day} {when:%b %Y, %H:%M} UTC"


def _duration(seconds: float) -> str:
    units = {"day": 86400, "hour": 3600, "minute": 60}
    unit = next((name for name, size in units.items() if seconds % size == 0), "second")
    amount = seconds / units.get(unit, 1)
    return f"{amount:,.12g} {unit}{'s' * (amount != 1)}"


def _with_minus(numbers: str) -> str:
    return re.sub(r"(?<!e)-", "\N{MINUS SIGN}", numbers)


_TEMPLATES = Environment(
    loader=PackageLoader("ldptest_server.web"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.globals.update(
    asset_url=_asset_url, plots=plots, wording=wording, contrasts=contrasts, estimates=estimates
)
_TEMPLATES.globals.update(progress=progress)
_TEMPLATES.tests.update(clear=estimates.is_clear)
_TEMPLATES.filters.update(
    percent="{:.1%}".format,
    count="{:,}".format,
    pvalue=digits.format_pvalue,
    number="{:,.12g}".format,
    moment=_moment,
    duration=_duration,
    with_minus=_with_minus,
    with_code=_with_code,
)


def render(template: str, /, **values: Any) -> str:
    return _TEMPLATES.get_template(f"{template}.html").render(values)


def result_file(title: str, study: Study, result: Result, columns: Sequence[str] = ()) -> str:
    """A page that loads and runs nothing. `columns` name the axes of a continuous domain."""
    style = asset("page.css") + asset("result.css")
    return render(
        "result_file",
        title=title,
        study=study,
        result=result,
        columns=study.value_names or columns,
        saved_at=datetime.now(UTC),
        style=Markup(style),
        style_hash=base64.b64encode(_sha256(style)).decode(),
    )
