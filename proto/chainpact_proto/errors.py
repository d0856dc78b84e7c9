"""Every failure that a user can mend, each with the exit code of its kind."""


class ChainpactError(Exception):
    """The base of all errors whose message is meant for the user."""

    exit_code = 1


class InputError(ChainpactError):
    """A file or an argument is wrong. The message names the place and the mend."""

    exit_code = 2


class InfeasibleError(ChainpactError):
    """No plan meets every firm requirement."""

    exit_code = 3


class PartnerError(ChainpactError):
    """Partners are unreachable, were refused, or broke the protocol."""

    exit_code = 4


class OutOfTimeError(ChainpactError):
    """Time ran out before any plan was found."""

    exit_code = 5
