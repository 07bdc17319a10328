"""Which software computes a result: the versions of the libraries, and the source of packages."""

import functools
import hashlib
import re
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

from midrise._version import __version__

OWN = ("midrise", "midrise_precoders", "midrise_flowgraphs")
LIBRARIES = ("numpy", "scipy", "numba", "llvmlite")
_TABLES = (".csv", ".json", ".npy", ".npz", ".toml", ".txt")

# These modules read the user's words or show results. No saved batch depends on them.
_PRESENTATION = re.compile(
    r"midrise\.(display|results|sweep\.(record|statistics\.comparison|storage\.results_\w+))\b"
    r"|midrise_flowgraphs\.(cli|studies|captures\.score)\b"
)
_STRING_OR_COMMENT = re.compile(
    rb'''"""[^"\\]*(?:(?:\\.|"(?!""))[^"\\]*)*"""'''
    rb"""|'''[^'\\]*(?:(?:\\.|'(?!''))[^'\\]*)*'''"""
    rb"""|"[^\\"\n]*(?:\\.[^\\"\n]*)*"|'[^\\'\n]*(?:\\.[^\\'\n]*)*'|#[^\n]*""",
    re.DOTALL,
)
# A long string, set aside, that is alone on its line and does not continue the line before.
_DOCSTRING = re.compile(rb"(?:\A|(?<![(\[{,=+%\\])\n)[ \t]*r?\0\d+\0$", re.MULTILINE)


def is_presentation(module: str) -> bool:
    """Whether this module of midrise has no part in computing a batch."""
    return bool(_PRESENTATION.match(module))


@functools.cache
def versions() -> dict[str, str]:
    """The versions of all that can change a number. Results credit these."""
    from importlib import metadata

    found = {"midrise": __version__, "python": "{}.{}".format(*sys.version_info)}
    for name in LIBRARIES:
        installed = metadata.version(name)
        loaded = getattr(sys.modules.get(name), "__version__", installed)
        found[name] = loaded if loaded == installed else f"{loaded} ({installed} on disk)"
    return found


def source(package: str) -> str:
    """A hash of a top-level package or module, or nothing if there is none. It is not imported.

    The first answer is kept, as a process keeps the code that it imported first.
    """
    return _own_source(package) if package in OWN else _other_source(package)


def forget_sources() -> None:
    """Have `source` read other packages again, as the user may have edited and reloaded them."""
    _other_source.cache_clear()


def is_standard(package: str) -> bool:
    """Whether it is Python's own, and not a user's file that is named like such a module."""
    return package in sys.stdlib_module_names and not any(
        place.suffix == ".py" and place.parent != Path(sysconfig.__file__).parent
        for place in _location(package)
    )


def is_installed(package: str) -> bool:
    """Whether it lies where pip puts packages. An editable install does not."""
    return any({"site-packages", "dist-packages"} & {*place.parts} for place in _location(package))


def offers_plugins(package: str) -> bool:
    from importlib.metadata import entry_points

    return any(entry.module.partition(".")[0] == package for entry in entry_points(group="midrise"))


def _location(package: str) -> list[Path]:
    """The folders of a top-level package, or the file of a module."""
    try:
        spec = None if package.startswith("__") else find_spec(package)
    except (ImportError, ValueError):
        return []
    if spec and spec.submodule_search_locations:
        return list(map(Path, spec.submodule_search_locations))
    return [Path(spec.origin)] if spec and spec.origin and spec.has_location else []


def without_prose(text: bytes) -> bytes:
    r'''Source without comments, docstrings and blank lines. Parsing it would take far longer.

    >>> without_prose(b'"""About."""\n\nx = "#"  # Why.\n') == without_prose(b'x = "#"')
    True
    '''
    strings: list[bytes] = []

    def set_aside(found: re.Match[bytes]) -> bytes:
        if found[0].startswith(b"#"):
            return b""
        if not found[0].startswith((b'"""', b"'''")):
            return found[0]
        strings.append(found[0])
        return b"\0%d\0" % len(strings)

    lines = _STRING_OR_COMMENT.sub(set_aside, text).splitlines()
    code = _DOCSTRING.sub(b"", b"\n".join(filter(None, map(bytes.rstrip, lines))))
    return re.sub(rb"\0(\d+)\0", lambda n: strings[int(n[1]) - 1], code.lstrip())


@functools.cache
def _own_source(package: str) -> str:
    return _digest(_OWN_FILES[package])


@functools.cache
def _other_source(package: str) -> str:
    return _digest(_files(package))


def _files(package: str) -> dict[str, bytes]:
    """Each file's contents, by a name that is the same wherever the package is installed."""
    kinds = (".py", *_TABLES) if package in OWN else (".py",)
    return {
        name: file.read_bytes()
        for place in _location(package)
        for file in (place.rglob("[!.]*") if place.is_dir() else [place])
        if (file.suffix in kinds or file == place)
        and not is_presentation(name := ".".join(file.relative_to(place.parent).parts))
        and file.is_file()
    }


def _digest(files: dict[str, bytes]) -> str:
    digest = hashlib.sha256()
    for name, text in sorted(files.items()):
        text = text.replace(b"\r\n", b"\n")  # As a checkout on Windows may have it.
        digest.update(ascii(name).encode() + (without_prose(text) if name[-3:] == ".py" else text))
    return digest.hexdigest()[:16] if files else ""


# Read now, so that a later edit or upgrade is not credited with what the loaded code computes.
_OWN_FILES = {package: _files(package) for package in OWN}
