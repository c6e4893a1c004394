"""Expected failures: each message is a sentence that names the cause and the remedy."""


class RiskmonError(Exception):
    """The work failed in whole or in part."""

    exit_code = 1


class UsageError(RiskmonError):
    """The command line or the settings are wrong."""

    exit_code = 2


class Changed(UsageError):
    """What a person was about to act on is no longer what they saw."""


class InputError(RiskmonError):
    """A file or a feed's reply was refused whole."""
