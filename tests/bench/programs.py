"""Real programs in a mount: Python's imports, git and SQLite."""

import shlex
import subprocess
import sys
from pathlib import Path

from measure import Setup
from mounted import Step, contest

PROJECT = Path(__file__).resolve().parents[2]
LIBRARIES = ("numpy", "scipy", "pandas")
INSERTS = 1000
IMPORT = "import numpy, scipy.stats and pandas"


def python_libraries(setup: Setup) -> Path:
    """Installed once, and kept in the build folder."""
    folder = setup.build / "python-libraries"
    if not folder.exists():
        print(f"Installing {', '.join(LIBRARIES)} in {folder}", file=sys.stderr)
        pip = [sys.executable, "-m", "pip", "install", "--quiet", "--target", str(folder)]
        subprocess.run([*pip, *LIBRARIES], stdout=sys.stderr, check=True)
    return folder


def steps(setup: Setup) -> dict[str, Step]:
    inserts = setup.scaled(INSERTS)
    statements = setup.images / "inserts.sql"
    statements.write_text(
        "create table t(n integer, s text);\n"
        + "".join(f"insert into t values({n}, 'row {n}');\n" for n in range(inserts))
    )
    libraries = python_libraries(setup) if setup.wants(IMPORT) else ""
    sql, python = shlex.quote(str(statements)), shlex.quote(sys.executable)
    return {
        IMPORT: Step(
            f"PYTHONPATH=env {python} -S -c 'import numpy, scipy.stats, pandas'",
            prepare=f"cp -a {shlex.quote(str(libraries))} env",
        ),
        "git clone of this project": Step(
            f"git clone -q --no-hardlinks {shlex.quote(str(PROJECT))} clone"
        ),
        f"sqlite3, {inserts:,} transactions": Step(f"sqlite3 -bail one.db <{sql}"),
        "sqlite3, four of those at once": Step(
            f"for i in 1 2 3 4; do sqlite3 -bail $i.db <{sql} & started+=($!); done; "
            'for pid in "${started[@]}"; do wait $pid; done'
        ),
    }


def against_peers(setup: Setup) -> None:
    contest(setup, "Programs", steps(setup))
