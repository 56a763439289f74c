"""Markdown tables, and their place in results.md."""

from collections.abc import Iterable, Sequence
from pathlib import Path

RESULTS = Path(__file__).parent / "results.md"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(name: str, table: str) -> None:
    """Print `table`, and put it between `<!-- name -->` and `<!-- /name -->` in the results."""
    print(f"\n{name}\n{table}")
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = RESULTS.read_text(encoding="utf-8").partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise ValueError(f"{RESULTS} has no {opening} followed by {closing}.")
    RESULTS.write_text(f"{before}{opening}\n\n{table}\n\n{closing}{after}", encoding="utf-8")
