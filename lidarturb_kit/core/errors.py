"""Errors that a user can act on. Each message gives the cause and the remedy."""

from pathlib import Path


class LidarTurbError(Exception):
    """Something asked for could not be made. Every error of this package derives from it.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> issubclass(lt.NotApplicableError, lt.LidarTurbError)
    True
    """


class FileError(LidarTurbError):
    """A file cannot be used."""

    def __init__(self, path: Path | str, cause: str, remedy: str) -> None:
        super().__init__(str(path), cause, remedy)
        self.path, self.cause, self.remedy = str(path), cause, remedy

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}. {self.remedy}."


class SettingsError(LidarTurbError):
    """A parameter is unknown or has an impossible value."""


class NotApplicableError(LidarTurbError):
    """The data lack something that a method, a comparison or a figure needs.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> with lt.if_possible("the fluxes"):
    ...     raise lt.NotApplicableError("They need a cone.")
    Left out: the fluxes. They need a cone.
    """


class DataWarning(UserWarning):
    """Part of the input was left out, or something about it was inferred.

    Examples
    --------
    >>> import lidarturb_kit as lt
    >>> import warnings
    >>> warnings.simplefilter("error", lt.DataWarning)  # stop at once if a file is skipped
    """
