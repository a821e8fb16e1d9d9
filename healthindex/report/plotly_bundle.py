"""Plotly's JavaScript, for pages that must work offline."""

from importlib.util import find_spec
from pathlib import Path

from healthindex.errors import HealthIndexError


def plotly_bundle() -> str:
    """Read from the installed package without importing it, which would take longer than the whole page."""
    package = find_spec("plotly")
    if package is None or package.origin is None:
        raise HealthIndexError("Charts need the plotly package. Install it with `pip install plotly`.")
    script = (Path(package.origin).parent / "package_data" / "plotly.min.js").read_text(encoding="utf-8")
    return script.replace("</script", r"<\/script")
