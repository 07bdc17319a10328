"""A disk cache of machine code that many processes share, and that is never stale."""

import contextlib
import functools
import logging
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import caching, sigutils
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from midrise.kernels.digest import digest
from midrise.kernels.folder import cache_folder

_log = logging.getLogger("midrise")


@contextlib.contextmanager
def cache_for(function: Callable[..., Any]) -> Iterator[Any]:
    """A function's cache, locked: workers that start together load what the first one compiles."""
    if _root() is None:
        yield caching.NullCache()
        return
    cache = _Cache(function)
    folder = Path(cache.cache_path)
    folder.mkdir(parents=True, exist_ok=True)
    if not any(folder.glob("*.nbi")):  # Load the compiler now, rather than after a wait.
        cpu_target.target_context.refresh()
    with FileLock(folder / "lock"):
        yield cache


@functools.cache
def _root() -> Path | None:
    """The folder, if it can be written: a worker may have no home."""
    root = cache_folder()
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        _log.warning(
            "Kernels are compiled anew in every run, as %s cannot be written (%s). "
            "Set MIDRISE_CACHE to a folder that can.",
            root,
            error.strerror,
        )
        return None
    return root


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Files a kernel under its digest, wherever its source is."""

    def __init__(self, function: Callable[..., Any], source_file: str) -> None:
        self._name = re.sub(r"[^\w.]", "", f"{function.__module__}.{function.__name__}")
        self._digest = digest(function)
        self._py_file = source_file

    @classmethod
    def from_function(cls, function: Callable[..., Any], source_file: str) -> "_Locator":
        return cls(function, source_file)

    def get_cache_path(self) -> str:
        return f"{_root()}/{self._name}-{self._digest}"

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return "0"


class _CacheImplementation(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return "kernel"


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImplementation

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first load all that it can compile, which outlasts a short run.
        rtsys.initialize(context)
        try:
            code = self._load_overload(signature, context)
        except Exception:  # A damaged file can fail to unpickle in any way; compiling mends it.
            self.flush()
            code = None
        if code is None:
            _announce_compilation()
            return None
        # A named tuple from a script or a plugin file is another class in every process.
        arguments, _ = sigutils.normalize_signature(signature)
        return code._replace(signature=code.signature.replace(args=arguments))

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except OSError as error:
            _log.warning("A compiled kernel could not be cached: %s", error)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        arguments, _ = sigutils.normalize_signature(signature)
        return _spell(arguments), codegen.magic_tuple()


def _spell(kinds: Any) -> str:
    """Types as text, with the fields of named tuples, whose order the machine code relies on."""
    return ",".join(
        f"{kind}{getattr(kind, 'fields', '')}({_spell(getattr(kind, 'types', ()))})"
        + (digest(kind.dispatcher) if hasattr(kind, "dispatcher") else "")
        for kind in kinds
    )


@functools.cache
def _announce_compilation() -> None:
    _log.warning("Compiling kernels for this processor. Later runs load them from the cache.")
