class StreamqaError(ValueError):
    """Nothing could be measured. The message is one line for the user that names the cause, with no secret in it."""
