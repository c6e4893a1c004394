"""Cron expressions."""


def check_cron(expression: str) -> str:
    if len(expression.split()) != 5:
        raise ValueError("a cron expression has five fields, such as 30 19 * * mon-fri")
    return expression
