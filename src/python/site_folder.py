"""Prints where this Python looks for packages under a prefix: site_folder.py PREFIX."""

import site
import sys
import sysconfig
from pathlib import Path

prefix = Path(sys.argv[1])
# Distributions differ from the standard layout, and only in the prefixes that they search.
searched = [path for path in site.getsitepackages() if Path(path).is_relative_to(prefix / "lib")]
standard = sysconfig.get_path("purelib", "posix_prefix", {"base": str(prefix)})
print(Path((searched + [standard])[0]).relative_to(prefix))
