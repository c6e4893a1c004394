"""What release 1.2 adds. The folder 0003 holds each area's SQL, and the comments on its views."""

from pathlib import Path

from alembic.util import load_python_file

revision = "0003"
down_revision = "0002"

HERE = Path(__file__).parent


def upgrade() -> None:
    # A released migration never changes, so its helpers are safe to lean on.
    earlier = load_python_file(HERE, "0002_second_release.py")
    analysts = earlier._column(earlier._ANALYSTS)
    before = set(earlier._column(earlier._VIEWS))
    for path in sorted((HERE / revision).glob("*.sql")):
        earlier._run(path.read_text(encoding="utf-8"))
    for path in sorted((HERE / revision).glob("*.toml")):
        earlier._comment_views(path)
    for view in set(earlier._column(earlier._VIEWS)) - before:
        for role in analysts:
            earlier._run(f"GRANT SELECT ON {view} TO {role}")
