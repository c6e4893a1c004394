"""The `alerts` commands for a breach's duties, and for what waits for a second approver."""

from typing import Annotated

import typer

from riskmon.cli.alerts import By, Note, transaction
from riskmon.cli.options import FormatOption, HomeOption, workspace_of
from riskmon.cli.output import Format, print_rows
from riskmon.review.signature import Signature

Number = Annotated[int, typer.Argument(metavar="ID", help="The request's number.")]


def duties(
    context: typer.Context, form: FormatOption = Format.TABLE, home: HomeOption = None
) -> None:
    """Show the duties of SEC breaches that are not done yet."""
    from riskmon.publishing import record

    with transaction(context) as connection:
        found = record.duties(connection, workspace_of(context).settings)
    rows = ((d.alert.id, d.alert.fund, d.name, d.title, d.due) for d in found if not d.done)
    print_rows(["alert", "fund", "duty", "what", "due"], rows, form)


def done(
    context: typer.Context,
    alert_id: Annotated[int, typer.Argument(metavar="ID", help="The board alert's id.")],
    duty: Annotated[str, typer.Argument(help="As `riskmon alerts duties` names it.")],
    by: By,
    note: Note,
    home: HomeOption = None,
) -> None:
    """Mark a duty of an SEC breach as done. That ends its reminders."""
    from riskmon.review.actions import mark_done

    with transaction(context) as connection:
        mark_done(connection, alert_id, duty, Signature(by, note))
    print(f"The duty {duty} is marked as done.")


def requests(
    context: typer.Context, form: FormatOption = Format.TABLE, home: HomeOption = None
) -> None:
    """Show what waits for a second approver."""
    from riskmon.store.alerting.requests import listed

    with transaction(context) as connection:
        found = [own for own in listed(connection) if own.status == "waiting"]
    rows = ((own.id, own.summary, own.author, own.note) for own in found)
    print_rows(["id", "what", "author", "note"], rows, form)


def approve(
    context: typer.Context, number: Number, by: By, note: Note, home: HomeOption = None
) -> None:
    """Approve somebody else's request, which carries it out in both names."""
    from riskmon.review import approval
    from riskmon.store.database import connect_to_change

    workspace = workspace_of(context)
    with connect_to_change(workspace) as connection:
        request = approval.waiting_request(connection, number)
        print(approval.approve(connection, workspace, request, Signature(by, note)))


def reject(
    context: typer.Context, number: Number, by: By, note: Note, home: HomeOption = None
) -> None:
    """Turn a request down, or take back your own."""
    from riskmon.review import approval
    from riskmon.store.database import connect

    with connect(workspace_of(context)) as connection:
        request = approval.waiting_request(connection, number)
        print(approval.reject(connection, request, Signature(by, note)))
