"""The example scenarios, which live in `data/`. A wheel carries that folder inside the package."""

from pathlib import Path

from eolopt.core.errors import ScenarioError
from eolopt.files.text import replacing


def examples() -> dict[str, Path]:
    """Return the path of each example's scenario, by name in alphabetical order."""
    package = Path(__file__).parents[1]
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    return dict(sorted((path.stem, path) for path in folder.glob("*.yaml")))


def unpack(scenario: Path, folder: Path) -> list[str]:
    """Copy an example and its tables to a folder, and return the names of the files written.

    An example with no tables is not copied, and no existing file is changed.
    """
    tables = sorted(scenario.parent.glob(f"{scenario.stem}-*.csv"))
    if not tables:
        return []
    for table in tables:
        own = folder / table.name
        if own.exists() and not (own.is_file() and own.read_bytes() == table.read_bytes()):
            raise ScenarioError(f"{own} is here already, and differs from the example's. Use an empty folder.")
    missing = [source for source in [scenario, *tables] if not (folder / source.name).exists()]
    for source in missing:
        with replacing(folder / source.name) as scratch:
            scratch.write_bytes(source.read_bytes())
    return [source.name for source in missing]
