"""Expected failures. Each message names the cause and, where there is one, the way forward."""


class IndexcoreError(Exception):
    """A failure to show as one message, with no traceback."""


class InputError(IndexcoreError):
    """A file, definition, argument or decision that is refused. Nothing of it is stored."""


class StoreError(IndexcoreError):
    """The database cannot be used as it is."""


class Held(IndexcoreError):
    """A value that is not published, because an input is missing or doubtful."""

    def __init__(self, message: str, *, acceptable: bool = False) -> None:
        super().__init__(message)
        #: An operator may publish the value as it stands, with a reason.
        self.acceptable = acceptable
