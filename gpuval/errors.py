"""The exceptions that blame the input. Any other is a fault of gpuval or of the machine."""


class InputError(ValueError):
    """The data or an option cannot be used. The message says what, where, and what to do."""


class InputTypeError(InputError, TypeError):
    """An `InputError` for an argument of the wrong type."""
