"""`riskmon run`, with a fault at a chosen statement: doomed.py FAULT WHEN DELAY ARGUMENTS..."""

import itertools
import os
import signal
import sys
import threading

from sqlalchemy import Engine, event

from riskmon.cli import main

fault, when, delay = sys.argv[1:4]
del sys.argv[1:4]
statements = itertools.count(1)


@event.listens_for(Engine, "before_cursor_execute")
def strike(connection, cursor, statement, *_):
    global when
    if fault == "count":
        print(f"statement {next(statements)}", file=sys.stderr)
    elif fault == "kill" and next(statements) == int(when):
        # A moment later, so that it also lands in a COPY, a commit or a worker's task.
        threading.Timer(float(delay), os.kill, (os.getpid(), signal.SIGKILL)).start()
    elif fault == "pause" and when and when in statement:
        when = None
        print("paused", flush=True)
        sys.stdin.readline()


main()
