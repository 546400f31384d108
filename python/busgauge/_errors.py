"""The library's results as exceptions."""


class Error(Exception):
    """Any failure. Its text is the library's sentence."""

    abort_code: int = 0
    """The SDO abort code, if there was one."""


class Timeout(Error, TimeoutError):
    """No sample came in time."""


class EndOfSource(Error, EOFError):
    """The log or the duration has ended."""


class Interrupted(Error):
    """By Bus.interrupt(), or a write by a signal whose handler raised nothing."""


class UsageError(Error, ValueError):
    """An argument makes no sense, whatever is on the bus."""


class NotFoundError(Error, LookupError):
    """There is no such interface, file, node, sensor or channel."""


class PermissionDenied(Error, PermissionError):
    """The system refuses."""


class DeviceError(Error):
    """The device refuses, or breaks the protocol."""


class FormatError(Error):
    """A file is not what it should be."""


class SystemFailure(Error, OSError):
    """Input, output or memory failed."""


# By bg_result.
BY_RESULT: dict[int, type[Error]] = {
    1: Timeout,
    2: EndOfSource,
    3: Interrupted,
    4: UsageError,
    5: NotFoundError,
    6: PermissionDenied,
    7: DeviceError,
    8: FormatError,
    9: SystemFailure,
}
