"""Make, read and change BuddyFS images without a mount.

    with buddyfs.open("data.img") as volume:
        for path in volume.root.glob("train/**/*.jpg"):
            data = path.read_bytes()

The manual's page is using/python.md.
"""

import importlib.util
import os

from ._build import Built, Input, build
from ._c import lib as _lib
from ._check import Problem, Report, check
from ._diff import Difference, diff
from ._monitor import Progress
from ._path import Path
from ._volume import Deduplicated, Fragmentation, Info, Snapshot, Volume, format, open

__all__ = [
    "Built",
    "Deduplicated",
    "Difference",
    "Fragmentation",
    "Info",
    "Input",
    "Path",
    "Problem",
    "Progress",
    "Report",
    "Snapshot",
    "Volume",
    "build",
    "check",
    "diff",
    "format",
    "open",
]
__version__: str = os.fsdecode(_lib.buddyfs_version())  # type: ignore[arg-type]

if importlib.util.find_spec("fsspec"):
    importlib.import_module(".filesystem", __name__)  # which registers itself
