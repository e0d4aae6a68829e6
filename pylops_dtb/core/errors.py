"""Every error and warning that the package raises on purpose."""


class InputError(ValueError):
    """A refusal: the input cannot give a right answer. The message names the cause and the cure."""


class DataWarning(UserWarning):
    """A doubt: there is a result, but something in the input may have spoilt it."""


class SetupError(RuntimeError):
    """The machine lacks something that the job needs, such as a C compiler or an optional package."""
