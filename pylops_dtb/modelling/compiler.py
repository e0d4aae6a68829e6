"""Compiling a Devito operator for one CPU thread, whatever the user's own Devito is set up for."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..core.errors import SetupError

_INSTALL = "Install gcc or clang (Debian: apt install gcc; macOS: xcode-select --install), or set CC to one."
_FOLDER = "Set TMPDIR to a folder with room, in which you may write and run programs."
_TARGET = ("DEVITO_ARCH", "DEVITO_PLATFORM", "DEVITO_LANGUAGE")

# The user's settings that would change the generated code or its arguments.
_PLAIN = {
    "log_level": "ERROR",
    "autopadding": False,
    "jit_backdoor": False,
    "profiling": "basic",
    "opt_options": {},
}


def host_operator(equations: Callable[[], list[Any]], name: str, passes: tuple[str, ...]) -> Any:
    """The operator of these equations, compiled and loaded. Devito's settings are left as they were."""
    devito = _devito()
    from codepy import CompileError

    failures = []
    with devito.switchconfig(**_PLAIN), devito.switchconfig(bool(devito.configuration["mpi"]), mpi=False):
        for compiler in _compilers(devito.configuration["compiler"].name):
            try:
                options = {"platform": "cpu64", "language": "C", "compiler": compiler}
                operator = devito.Operator(equations(), name=name, opt=passes, **options)
                _load(operator)
                return operator
            except SetupError:
                raise
            except (CompileError, OSError, RuntimeError) as error:
                failures.append(error)
    raise SetupError(f"Modelling needs a working C compiler: {failures[0]}. {_INSTALL}") from failures[0]


def _devito() -> Any:
    """Devito does not load if its settings name a GPU compiler that is missing, as on a login node."""
    with suppress(RuntimeError):
        return import_module("devito")
    for name in [name for name in sys.modules if name.partition(".")[0] == "devito"]:
        del sys.modules[name]
    hidden = {name: os.environ.pop(name) for name in _TARGET if name in os.environ}
    try:
        return import_module("devito")
    except RuntimeError as error:
        raise SetupError(f"Modelling needs a C compiler: {error}. {_INSTALL}") from error
    finally:
        os.environ.update(hidden)


def _compilers(chosen: str) -> list[str]:
    """The user's compiler if it is one for C on a CPU, then that of ``CC``, then the usual ones."""
    own = [chosen] if chosen.startswith(("gcc", "gnu", "clang", "osx", "arm", "cray")) else []
    return list(dict.fromkeys([*own, "custom", "gcc", "clang"]))


def _load(operator: Any) -> None:
    """Compile in a folder of our own, in a third of a second.

    Devito's cache may be read-only, or locked by a job that was killed, and loading a kernel that was cut
    short there ends the process.
    """
    try:
        scratch = TemporaryDirectory(prefix="pylops-dtb-", ignore_cleanup_errors=True)
    except OSError as error:
        raise SetupError(f"Modelling has nowhere to compile its kernel: {error}. {_FOLDER}") from error
    with scratch as folder:
        compiler = operator._compiler  # The operator's own, not the user's.
        compiler.get_jit_dir = compiler.get_codepy_dir = Path(folder).resolve
        compiler.get_version()  # A missing compiler raises here, so that an OSError below is the folder's.
        try:
            operator.cfunction  # noqa: B018  compiles and loads
        except OSError as error:
            raise SetupError(
                f"Modelling could not keep or load its kernel in {folder}: {error}. {_FOLDER}"
            ) from error
