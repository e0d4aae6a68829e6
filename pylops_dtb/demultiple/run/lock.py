"""A lock for the caches of an operator, which must pickle."""

from threading import Lock


class CacheLock:
    """A `threading.Lock` whose copy is a new, open one."""

    def __init__(self) -> None:
        self._lock = Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()
