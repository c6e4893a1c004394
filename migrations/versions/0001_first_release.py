"""The tables and views of the first release."""

import tomllib
from pathlib import Path

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None

HERE = Path(__file__).parent


def upgrade() -> None:
    _create_tables()
    _run((HERE / "0001_views.sql").read_text(encoding="utf-8"))
    _comment_views()


def _run(sql: str) -> None:
    op.get_bind().exec_driver_sql(sql, execution_options={"no_parameters": True})


def _comment_views() -> None:
    comments = tomllib.loads((HERE / "0001_comments.toml").read_text(encoding="utf-8"))
    for view, summary in comments["views"].items():
        _run(f"COMMENT ON VIEW {view} IS $${summary}$$")
        texts = comments["columns"] | comments.get(view, {})
        for column in sa.inspect(op.get_bind()).get_columns(view):
            _run(f'COMMENT ON COLUMN {view}."{column["name"]}" IS $${texts[column["name"]]}$$')


def _create_tables() -> None:
    op.create_table(
        "asset",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("scale", sa.Double(), server_default="1", nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("code", "kind"),
    )
    op.create_table(
        "checkpoint",
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("series_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column("n", sa.Integer(), nullable=False),
        sa.Column("x", sa.Integer(), nullable=False),
        sa.Column("n01", sa.Integer(), nullable=False),
        sa.Column("n10", sa.Integer(), nullable=False),
        sa.Column("n11", sa.Integer(), nullable=False),
        sa.Column("recent", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("asset_id", "series_id"),
    )
    op.create_table(
        "exposure",
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column("priced_share", sa.Double(), nullable=False),
        sa.Column("refusal", sa.Text(), nullable=True),
        sa.Column("securities", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.Column("weights", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("standalone", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.Column("component", postgresql.ARRAY(sa.Double()), nullable=False),
        sa.PrimaryKeyConstraint("series_id", "as_of"),
    )
    op.create_table(
        "forecast_judged",
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("var", sa.Double(), nullable=False),
        sa.Column("es", sa.Double(), nullable=False),
        sa.Column("realized_return", sa.Double(), nullable=False),
        sa.Column("rolling_p_z", sa.Double(), nullable=False),
        sa.Column("rolling_lr_uc", sa.Double(), nullable=False),
        sa.Column("rolling_p_uc", sa.Double(), nullable=False),
        sa.Column("rolling_lr_ind", sa.Double(), nullable=False),
        sa.Column("rolling_p_ind", sa.Double(), nullable=False),
        sa.Column("all_p_z", sa.Double(), nullable=False),
        sa.Column("all_lr_uc", sa.Double(), nullable=False),
        sa.Column("all_p_uc", sa.Double(), nullable=False),
        sa.Column("all_lr_ind", sa.Double(), nullable=False),
        sa.Column("all_p_ind", sa.Double(), nullable=False),
        sa.Column("realized_on", sa.Date(), nullable=False),
        sa.Column("all_n", sa.Integer(), nullable=False),
        sa.Column("all_x", sa.SmallInteger(), nullable=False),
        sa.Column("all_n01", sa.SmallInteger(), nullable=False),
        sa.Column("all_n10", sa.SmallInteger(), nullable=False),
        sa.Column("all_n11", sa.SmallInteger(), nullable=False),
        sa.Column("rolling_n", sa.SmallInteger(), nullable=False),
        sa.Column("rolling_x", sa.SmallInteger(), nullable=False),
        sa.Column("rolling_n01", sa.SmallInteger(), nullable=False),
        sa.Column("rolling_n10", sa.SmallInteger(), nullable=False),
        sa.Column("rolling_n11", sa.SmallInteger(), nullable=False),
        sa.Column("rolling_zone", sa.SmallInteger(), nullable=False),
        sa.Column("rolling_verdict", sa.SmallInteger(), nullable=False),
        sa.Column("all_zone", sa.SmallInteger(), nullable=False),
        sa.Column("all_verdict", sa.SmallInteger(), nullable=False),
        sa.Column("fit", sa.SmallInteger(), nullable=False),
        sa.PrimaryKeyConstraint("asset_id", "as_of", "series_id"),
    )
    op.create_table(
        "forecast_open",
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("var", sa.Double(), nullable=False),
        sa.Column("es", sa.Double(), nullable=False),
        sa.Column("fit", sa.SmallInteger(), nullable=False),
        sa.PrimaryKeyConstraint("asset_id", "as_of", "series_id"),
    )
    op.create_table(
        "forecast_superseded",
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column("series_id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("var", sa.Double(), nullable=False),
        sa.Column("es", sa.Double(), nullable=False),
        sa.Column("superseded_by", sa.Integer(), nullable=False),
        sa.Column("realized_on", sa.Date(), nullable=True),
        sa.Column("realized_return", sa.Double(), nullable=True),
        sa.Column("fit", sa.SmallInteger(), nullable=False),
        sa.PrimaryKeyConstraint("asset_id", "as_of", "series_id", "superseded_by"),
    )
    op.create_table(
        "holding",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("security_id", sa.Integer(), nullable=False),
        sa.Column("load_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("weight", sa.Double(), nullable=False),
        sa.Column("replaced_by", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("holding_by_fund", "holding", ["asset_id", "date"])
    op.create_index("holding_by_security", "holding", ["security_id"])
    op.create_table(
        "memo",
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("key"),
    )
    op.create_table(
        "nav",
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("nav", sa.Double(), nullable=False),
        sa.Column("distribution", sa.Double(), nullable=False),
        sa.Column("split", sa.Double(), nullable=False),
        sa.Column("load_id", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("asset_id", "date"),
    )
    op.create_table(
        "nav_return",
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("distribution", sa.Double(), nullable=False),
        sa.Column("split", sa.Double(), nullable=False),
        sa.Column("position", sa.Integer(), nullable=False),
        sa.Column("status", sa.SmallInteger(), nullable=False),
        sa.PrimaryKeyConstraint("asset_id", "date"),
    )
    op.create_index(
        "nav_return_odd",
        "nav_return",
        ["asset_id", "date"],
        postgresql_where=sa.text("status <> 0"),
    )
    op.create_table(
        "pending",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("scope", sa.Text(), nullable=False),
        sa.Column("since", sa.Date(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("pending_by_asset", "pending", ["asset_id"])
    op.create_table(
        "run",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("as_of", sa.Date(), nullable=False),
        sa.Column(
            "started_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("finished_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("version", sa.Text(), nullable=False),
        sa.Column("settings", postgresql.JSONB(), nullable=False),
        sa.Column("counts", postgresql.JSONB(), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "series",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("created_by", sa.Integer(), nullable=False),
        sa.Column("model", sa.Text(), nullable=False),
        sa.Column("spec", sa.Text(), nullable=False),
        sa.Column("level", sa.Double(), nullable=False),
        sa.Column("start", sa.Date(), nullable=True),
        sa.Column("retired_by", sa.Integer(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(
        "series_current",
        "series",
        ["asset_id", "model", "level"],
        unique=True,
        postgresql_where=sa.text("retired_by IS NULL"),
    )
    op.create_table(
        "adjustment",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("nav", sa.Double(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("undoes", sa.Integer(), nullable=True),
        sa.Column(
            "made_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.ForeignKeyConstraint(
            ["asset_id"],
            ["asset.id"],
        ),
        sa.ForeignKeyConstraint(
            ["undoes"],
            ["adjustment.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("adjustment_by_asset", "adjustment", ["asset_id", "date"])
    op.create_table(
        "alert",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("rule", sa.Text(), nullable=False),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("asset_id", sa.Integer(), nullable=True),
        sa.Column("model", sa.Text(), nullable=True),
        sa.Column("level", sa.Double(), nullable=True),
        sa.Column("opened_on", sa.Date(), nullable=False),
        sa.Column("resolved_on", sa.Date(), nullable=True),
        sa.Column("facts", postgresql.JSONB(), nullable=False),
        sa.Column("opened_by", sa.Integer(), nullable=False),
        sa.Column("withdrawn_by", sa.Integer(), nullable=True),
        sa.Column("told", sa.Text(), nullable=True),
        sa.Column("told_on", sa.Date(), nullable=True),
        sa.ForeignKeyConstraint(
            ["asset_id"],
            ["asset.id"],
        ),
        sa.ForeignKeyConstraint(
            ["opened_by"],
            ["run.id"],
        ),
        sa.ForeignKeyConstraint(
            ["withdrawn_by"],
            ["run.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(
        "alert_once",
        "alert",
        ["asset_id", "kind", "rule", "model", "level", "opened_on"],
        unique=True,
        postgresql_nulls_not_distinct=True,
        postgresql_where=sa.text("withdrawn_by IS NULL AND asset_id IS NOT NULL"),
    )
    op.create_table(
        "fund_state",
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("through", sa.Date(), nullable=False),
        sa.Column("watched_from", sa.Date(), nullable=False),
        sa.Column("forecasting", sa.Text(), nullable=False),
        sa.Column("judging", sa.Text(), nullable=False),
        sa.Column("rules", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["asset_id"],
            ["asset.id"],
        ),
        sa.PrimaryKeyConstraint("asset_id"),
    )
    op.create_table(
        "load",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("understood", sa.Text(), nullable=False),
        sa.Column(
            "loaded_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.Column("run_id", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["run.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "message",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("message_id", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("body", sa.LargeBinary(), nullable=False),
        sa.Column(
            "created_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.ForeignKeyConstraint(
            ["run_id"],
            ["run.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("message_id"),
    )
    op.create_table(
        "notice",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("fund", sa.Text(), nullable=True),
        sa.Column("date", sa.Date(), nullable=True),
        sa.Column("facts", postgresql.JSONB(), nullable=False),
        sa.Column("told_by", sa.Integer(), nullable=True),
        sa.Column("withdrawn_by", sa.Integer(), nullable=True),
        sa.ForeignKeyConstraint(
            ["told_by"],
            ["run.id"],
        ),
        sa.ForeignKeyConstraint(
            ["withdrawn_by"],
            ["run.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("notice_by_fund", "notice", ["fund", "date"])
    op.create_table(
        "data_issue",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("fund", sa.Text(), nullable=True),
        sa.Column("date", sa.Date(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("line", sa.Integer(), nullable=True),
        sa.Column("load_id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["load_id"],
            ["load.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("digest"),
    )
    op.create_index("data_issue_by_fund", "data_issue", ["fund", "date"])
    op.create_table(
        "delivery",
        sa.Column("message_id", sa.Integer(), nullable=False),
        sa.Column("recipient", sa.Text(), nullable=False),
        sa.Column("status", sa.Text(), server_default="pending", nullable=False),
        sa.Column("attempts", sa.Integer(), server_default="0", nullable=False),
        sa.Column(
            "next_attempt_at",
            sa.DateTime(timezone=True),
            server_default=sa.text("now()"),
            nullable=False,
        ),
        sa.Column("delivered_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("detail", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["message_id"],
            ["message.id"],
        ),
        sa.PrimaryKeyConstraint("message_id", "recipient"),
    )
    op.create_table(
        "message_alert",
        sa.Column("alert_id", sa.Integer(), nullable=False),
        sa.Column("message_id", sa.Integer(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["alert_id"],
            ["alert.id"],
        ),
        sa.ForeignKeyConstraint(
            ["message_id"],
            ["message.id"],
        ),
        sa.PrimaryKeyConstraint("alert_id", "message_id"),
    )
    op.create_table(
        "nav_revision",
        sa.Column("id", sa.BigInteger(), sa.Identity(), nullable=False),
        sa.Column("asset_id", sa.Integer(), nullable=False),
        sa.Column("date", sa.Date(), nullable=False),
        sa.Column("old_nav", sa.Double(), nullable=False),
        sa.Column("old_distribution", sa.Double(), nullable=False),
        sa.Column("old_split", sa.Double(), nullable=False),
        sa.Column("new_nav", sa.Double(), nullable=False),
        sa.Column("new_distribution", sa.Double(), nullable=False),
        sa.Column("new_split", sa.Double(), nullable=False),
        sa.Column("old_load_id", sa.Integer(), nullable=False),
        sa.Column("load_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["asset_id"],
            ["asset.id"],
        ),
        sa.ForeignKeyConstraint(
            ["load_id"],
            ["load.id"],
        ),
        sa.ForeignKeyConstraint(
            ["old_load_id"],
            ["load.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "review",
        sa.Column("id", sa.Integer(), sa.Identity(), nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("author", sa.Text(), nullable=False),
        sa.Column("note", sa.Text(), nullable=False),
        sa.Column("alert_id", sa.Integer(), nullable=True),
        sa.Column("fund", sa.Text(), nullable=True),
        sa.Column("kind", sa.Text(), nullable=True),
        sa.Column("model", sa.Text(), nullable=True),
        sa.Column("level", sa.Double(), nullable=True),
        sa.Column("date", sa.Date(), nullable=True),
        sa.Column("lifts", sa.Integer(), nullable=True),
        sa.Column(
            "made_at", sa.DateTime(timezone=True), server_default=sa.text("now()"), nullable=False
        ),
        sa.ForeignKeyConstraint(
            ["alert_id"],
            ["alert.id"],
        ),
        sa.ForeignKeyConstraint(
            ["lifts"],
            ["review.id"],
        ),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("review_by_alert", "review", ["alert_id"])
