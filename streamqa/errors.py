import traceback
from pathlib import Path


class StreamqaError(ValueError):
    """Nothing could be measured. The message is one line for the user that names the cause, with no secret in it."""


def describe_bug(error: BaseException) -> str:
    """One line in place of a traceback. It can hold a password, so the caller scrubs it."""
    message = " ".join(f"{type(error).__name__}: {error}".split())
    frames = traceback.extract_tb(error.__traceback__)
    return f"{message} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else message
