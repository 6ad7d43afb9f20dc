"""The notebooks and parameter files that come with the package."""

from difflib import get_close_matches
from pathlib import Path

from lidarturb_kit.core.errors import SettingsError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries them inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "files" if (_PACKAGE / "files").is_dir() else _PACKAGE.parent
NOTEBOOKS = _ROOT / "notebooks"
PARAMETERS = _ROOT / "parameters"
# Set in the kernel that runs a report's notebook, to the report's staging folder.
STAGE_VARIABLE = "LIDARTURB_STAGE"


def find_notebook(name: str) -> Path:
    """A report's notebook, by the name of a bundled one or by path."""
    if name.lower().endswith(".ipynb"):
        if not Path(name).is_file():
            raise SettingsError(f"notebook: there is no file {name}. Check the path.")
        return Path(name)
    paths = [NOTEBOOKS / "day.ipynb", *NOTEBOOKS.glob("methods/*.ipynb")]
    known = {path.stem: path for path in (*paths, *NOTEBOOKS.glob("campaigns/*.ipynb"))}
    if name not in known:
        hint = "".join(f"Did you mean {near!r}? " for near in get_close_matches(name, known, n=1))
        raise SettingsError(
            f"notebook: {name!r} is not known. {hint}Give an .ipynb file or one of "
            f"{', '.join(sorted(known))}."
        )
    return known[name]
