import pytest

from lidarturb_kit.cli import main


def lidarturb(*arguments):
    """Run a command in this process, and give its exit status."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    return stop.value.code
