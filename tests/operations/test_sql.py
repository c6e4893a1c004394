import json

import psycopg
import pytest

from tests.operations.support import ask

# Each would leave a trace that `traces` sees, if it ran.
WRITES = [
    "INSERT INTO memo VALUES ('a', 'b')",
    "WITH w AS (INSERT INTO memo VALUES ('a', 'b') RETURNING 1) SELECT * FROM w",
    "SELECT 1; INSERT INTO memo VALUES ('a', 'b')",
    "SELECT 1; COMMIT; INSERT INTO memo VALUES ('a', 'b'); COMMIT",
    "COMMIT; SET TRANSACTION READ WRITE; INSERT INTO memo VALUES ('a', 'b')",
    "SHOW jit; COMMIT; INSERT INTO memo VALUES ('a', 'b'); COMMIT",
    "EXPLAIN ANALYZE INSERT INTO memo VALUES ('a', 'b')",
    "DO $$ BEGIN RESET transaction_read_only; INSERT INTO memo VALUES ('a', 'b'); END $$",
    "SELECT 1 INTO made",
    "CREATE TABLE made ()",
    "SELECT nextval('run_id_seq')",
    "SELECT set_config('transaction_read_only', NULL, true), SETVAL('run_id_seq', 9)",
    "SELECT ('run_id_seq'::regclass).\"nextval\"",
    "SELECT U&\"\\006Eextval\"('run_id_seq')",
    "SELECT query_to_xml('SELECT next' || 'val(''run_id_seq'')', true, true, '')",
    "SELECT lo_export(4242, '{file}')",
    "COPY (SELECT 1) TO '{file}'",
    "COPY (SELECT 1) TO PROGRAM 'cat > {file}'",
    "SELECT pg_terminate_backend({bystander})",
    "SELECT pg_advisory_lock(1919513451, 1)",
]


def traces(url):
    return ask(
        url,
        """SELECT (SELECT count(*) FROM memo), to_regclass('made'), last_value, is_called
           FROM run_id_seq""",
    )


@pytest.mark.parametrize("server", ["superuser", "embedded", "external"])
def test_no_statement_writes(server, request, open_folder):
    fixture = {"superuser": "site", "embedded": "own_site", "external": "external_site"}[server]
    site = request.getfixturevalue(fixture)
    site.cli("db", "upgrade")
    url = site.url or site.cli("db", "url").out.strip()
    folder = open_folder / "writable"
    folder.mkdir()
    folder.chmod(0o777)
    ask(url, "SELECT lo_from_bytea(4242, 'x')")
    before = traces(url)
    with psycopg.connect(url) as bystander:
        for statement in WRITES:
            query = statement.format(file=folder / "file", bystander=bystander.info.backend_pid)
            assert "Traceback" not in site.cli("sql", query, expect=1).err
        site.cli("sql", "EXPLAIN ANALYZE CREATE TABLE made AS SELECT 1", expect=None)
        bystander.execute("SELECT 1")
    assert traces(url) == before
    assert list(folder.iterdir()) == []
    if server == "embedded":
        rights = "SELECT current_user, has_table_privilege('memo', 'INSERT')"
        assert "riskmon_reader,false" in site.cli("sql", rights, "--format", "csv").out


def test_the_query_is_run_as_typed(site):
    query = "-- a note\nSELECT '5%' AS a, ':x %s %(y)s' AS b, 7 % 4 AS c, '1'::int AS d, 'é' e;"
    assert json.loads(site.cli("sql", "--format", "json", "--", query).out) == [
        {"a": "5%", "b": ":x %s %(y)s", "c": 3, "d": 1, "e": "é"}
    ]
    assert "Scan" in site.cli("sql", "explain SELECT * FROM v_run WHERE status LIKE 'o%'").out
    assert site.cli("sql", "SELECT id FROM v_run", "--format", "csv").out == "id\n"


def test_a_long_result_arrives_whole(site):
    lines = site.cli("sql", "SELECT generate_series(1, 40000) n", "--format", "csv").out.split()
    assert lines == ["n", *map(str, range(1, 40001))]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT pg_sleep(600)",
        "EXPLAIN ANALYZE SELECT pg_sleep(600)",
        "SELECT generate_series(1, 1e15)",
    ],
)
def test_the_time_limit(site, query):
    assert "time limit of 0.2 s" in site.cli("sql", query, "--timeout", 0.2, expect=1).err


@pytest.mark.parametrize(
    ("arguments", "code", "complaint"),
    [
        (["SELECT set_config('statement_timeout', '0', true)"], 1, "side effects"),
        (["SELECT fnd FROM v_nav"], 1, 'column "v_nav.fund"'),
        (["DELETE FROM memo"], 1, "only reads"),
        (["SELECT 1 / 0"], 1, "division by zero"),
        (["SELECT 'infinity'::date"], 1, "date too large"),
        ([""], 1, "one SELECT"),
        (["SELECT '\udce9'"], 2, "encoding"),
        (["SELECT 1", "--timeout", "0"], 2, "above 0"),
        (["SELECT 1", "--timeout", "nan"], 2, "above 0"),
    ],
)
def test_mistakes_are_explained(site, arguments, code, complaint):
    outcome = site.cli("sql", *arguments, expect=code)
    assert complaint in outcome.err
    assert "Traceback" not in outcome.err


def test_a_granted_role_reads_every_view_and_no_table(external, external_site):
    site, role = external_site, 'Risk "desk"; 5%'
    site.cli("db", "upgrade")
    assert 'CREATE ROLE "Risk ""desk""; 5%";' in site.cli("db", "grant", role, expect=1).err
    external.as_administrator('CREATE ROLE "Risk ""desk""; 5%"')
    site.cli("db", "grant", role)
    external.as_administrator(
        f'CREATE ROLE analyst LOGIN PASSWORD \'{external.password}\' IN ROLE "Risk ""desk""; 5%"'
    )
    url = external.url("analyst", site.url.rpartition("/")[2])
    views = site.column("SELECT viewname FROM pg_views WHERE starts_with(viewname, 'v_')")
    assert {"v_nav", "v_forecast", "v_alert"} < set(views)
    for view in views:
        assert ask(url, f"SELECT * FROM {view}") == []
    for statement in ("TABLE nav", "TABLE forecast", "DELETE FROM v_run", "CREATE TABLE t ()"):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            ask(url, statement)
    site.cli("sql", "TABLE v_fund", env={"RISKMON_DATABASE_URL": url})


def test_grant_creates_a_missing_role_without_a_login(site):
    assert "Created the role" in site.cli("db", "grant", "readers").out
    assert "Created" not in site.cli("db", "grant", "readers").out
    assert not site.value("SELECT rolcanlogin FROM pg_roles WHERE rolname = 'readers'")
    for name in ("public", "pg_x", "", "x" * 64):
        site.cli("db", "grant", name, expect=2)
