"""Markdown tables, and their place in the manual."""

from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, table: str) -> None:
    """Print `table`, and put it between `<!-- name -->` and `<!-- /name -->` in docs/`page`."""
    print(f"\n{name}\n{table}")
    path, opening, closing = DOCS / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = path.read_text(encoding="utf-8").partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise ValueError(f"{path} has no {opening} followed by {closing}.")
    path.write_text(f"{before}{opening}\n\n{table}\n\n{closing}{after}", encoding="utf-8")
