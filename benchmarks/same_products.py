"""Check that a change left the numbers alone: ``python benchmarks/same_products.py OLD NEW``.

OLD and NEW are folders that ``lidarturb demo`` or ``lidarturb retrieve`` wrote.
"""

import sys
from pathlib import Path

from lidarturb_kit import open_product


def differences(old: Path, new: Path) -> list[str]:
    """The variables of OLD's products that NEW lacks or holds with other values."""
    paths = sorted(old.glob("[0-9]*/*.nc"))
    found = [] if paths else [f"{old} holds no products"]
    for path in paths:
        before, after = open_product(path), open_product(new / path.relative_to(old))
        found += [
            f"{path.relative_to(old)}: {name}"
            for name in before.variables
            if name not in after.variables or not before[name].variable.equals(after[name].variable)
        ]
    return found


if __name__ == "__main__":
    changed = differences(*map(Path, sys.argv[1:]))
    print("\n".join(changed) or "Every value is the same.")
    sys.exit(bool(changed))
