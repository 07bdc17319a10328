import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import midrise
from midrise import InputError, _software
from midrise.sweep.execution import pickling

SOURCE = Path(midrise.__file__).parent


def test_the_docstrings_that_the_parser_finds_do_not_count():
    for files in _software._OWN_FILES.values():
        for name, text in (each for each in files.items() if each[0].endswith(".py")):
            prose = {
                number
                for node in ast.walk(ast.parse(text))
                if isinstance(node, ast.Expr) and type(getattr(node.value, "value", 0)) is str
                for number in range(node.lineno, node.end_lineno + 1)
            }
            code = b"\n".join(line for n, line in enumerate(text.splitlines(), 1) if n not in prose)
            assert _software.without_prose(text) == _software.without_prose(code), name


@pytest.mark.parametrize(
    "code",
    ['x = """1"""', 'f(\n    """1"""\n)', 'x = "# 1"', "x = '\"'; y = 1 # '", 'x = """\n#1\n"""'],
)
def test_strings_that_are_values_are_not_prose(code):
    one, two = (_software.without_prose(code.replace("1", n).encode()) for n in "12")
    assert one != two


def test_only_computing_source_and_versions_make_another_fingerprint(tmp_path):
    copy = shutil.copytree(SOURCE, tmp_path / "midrise")

    def stamp(first="pass"):
        program = f"import midrise, numpy; {first}; "
        program += "print(midrise._fingerprint.fingerprint(midrise.Flowgraph))"
        settings = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output([sys.executable, "-c", program], env=settings)

    original, dac = stamp(), copy / "link" / "dac.py"
    dac.write_text(dac.read_text("utf-8").replace('"""', '"""Now ', 1) + "# End\n", "utf-8")
    (copy / "display" / "more.py").write_text("COLOUR = 'red'\n")
    # This edit comes too late to change what that process computes.
    assert stamp(f"open({str(dac)!r}, 'a').write('GAIN = 2')") == original
    edited = stamp()
    assert edited != original
    (newer := tmp_path / "llvmlite-99.dist-info").mkdir()
    (newer / "METADATA").write_text("Name: llvmlite\nVersion: 99\n")
    assert stamp() not in (original, edited)


@pytest.mark.parametrize("library", ["midrise", "python", "numpy", "scipy", "numba", "llvmlite"])
def test_a_worker_with_another_version_is_refused(monkeypatch, library):
    packed, mine = pickling.pack(7, (), ()), _software.versions()
    assert pickling.unpack(packed) == 7
    monkeypatch.setattr(_software, "versions", lambda: mine | {library: "0.0"})
    with pytest.raises(InputError, match=f"has {library} 0.0 in place of {mine[library]}"):
        pickling.unpack(packed)


def test_a_worker_with_another_copy_of_a_module_that_is_not_sent_is_refused(tmp_path, monkeypatch):
    def stage():
        import imported_late

        return imported_late.GAIN

    (tmp_path / "imported_late.py").write_text("GAIN = 1")
    monkeypatch.syspath_prepend(tmp_path)
    packed = pickling.pack(stage, (), ())
    del sys.modules["imported_late"]
    (tmp_path / "imported_late.py").write_text("GAIN = 2")
    _software.forget_sources()  # As in another process.
    with pytest.raises(InputError, match="other source code of imported_late"):
        pickling.unpack(packed)
