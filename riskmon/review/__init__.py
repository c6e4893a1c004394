"""What a reviewer can do, alike from the command line and the desk.

Each action checks its input, raises UsageError if it is wrong, and writes in the caller's
transaction. Those of `approval` open their own.
"""
