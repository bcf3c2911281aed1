"""Real programs in a mount: Python's imports, git and SQLite."""

import shlex
from pathlib import Path

from measure import Setup
from mounted import Step, contest

PROJECT = Path(__file__).resolve().parents[2]
PACKAGED = Path("/usr/lib/python3/dist-packages")
LIBRARIES = ("numpy", "scipy", "pandas", "dateutil", "pytz", "six.py", "decorator.py")
INSERTS = 1000
IMPORT = "import numpy, scipy.stats and pandas"


def steps(setup: Setup) -> dict[str, Step]:
    inserts = setup.scaled(INSERTS)
    statements = setup.images / "inserts.sql"
    statements.write_text(
        "create table t(n integer, s text);\n"
        + "".join(f"insert into t values({n}, 'row {n}');\n" for n in range(inserts))
    )
    sql = shlex.quote(str(statements))
    return {
        IMPORT: Step(
            "PYTHONPATH=env /usr/bin/python3 -S -c 'import numpy, scipy.stats, pandas'",
            prepare=f"mkdir env && cp -a {' '.join(str(PACKAGED / n) for n in LIBRARIES)} env",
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
