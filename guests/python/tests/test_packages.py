"""Which form of each package the sandbox gets. `tests/libraries` compiles real extensions."""

from importlib.metadata import Distribution
from zipfile import ZipFile

import pytest

from driver import packages, pure, rust
from driver.command import main
from driver.report import BuildError

FALLS_BACK = "try:\n    from . import _core\nexcept ImportError:\n    pass"
NEEDS_IT = "from . import _core"


def write_wheel(folder, name, files, needs=""):
    info = f"{name}-1.0.dist-info"
    files = files | {
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n{needs and f'Requires-Dist: {needs}'}",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    with ZipFile(folder / f"{name}-1.0-py3-none-any.whl", "w") as wheel:
        for path, text in (files | {f"{info}/RECORD": "".join(f"{path},,\n" for path in files)}).items():
            wheel.writestr(path, text)


@pytest.fixture
def needing_fast(make_project):
    """A project that lists `top`, which needs `fast`."""

    def make(files):
        project = make_project({"requirements.txt": "--no-index\n--find-links .\ntop"})
        write_wheel(project.folder, "top", {"top.py": ""}, needs="fast")
        write_wheel(project.folder, "fast", files)
        return project

    return make


def test_packages_are_installed_once_with_their_dependencies_and_without_optional_extensions(needing_fast, cache):
    project = needing_fast({"fast/__init__.py": FALLS_BACK, "fast/_core.so": "machine code", "fast/data.bin": "data"})
    installed = packages.install(project, None, cache)
    assert installed.read("fast/") == {"__init__.py": FALLS_BACK.encode(), "_core.so": b"", "data.bin": b"data"}
    assert "top" in installed.top_modules()
    for wheel in project.folder.glob("*.whl"):
        wheel.unlink()
    assert packages.install(project, None, cache) == installed


def test_a_packages_record_lists_the_files_that_the_sandbox_gets(needing_fast, cache):
    project = needing_fast(
        {"fast.py": "", "fast-1.0.dist-info/entry_points.txt": "[console_scripts]\nfast = fast:main"}
    )
    installed = packages.install(project, None, cache)
    listed = {line.split(",")[0] for line in installed.read("fast-1.0.dist-info/")["RECORD"].decode().splitlines()}
    assert listed == {f"fast{name}" for name in installed.read("fast")}


def test_a_package_that_cannot_work_is_named_with_what_needs_it_and_the_ways_round(needing_fast, cache):
    project = needing_fast({"fast/__init__.py": NEEDS_IT, "fast/_core.abi3.so": ""})
    complaint = r"requirements.txt: `fast` 1.0, which `top` needs, .*native code.*\n.*pure-Python.*`worker:`"
    with pytest.raises(BuildError, match=complaint):
        packages.install(project, None, cache)
    assert list(cache.root.iterdir()) == []


def test_an_extension_in_rust_makes_the_driver_ask_for_a_compiler(needing_fast, tmp_path, capsys):
    project = needing_fast({"fast/__init__.py": NEEDS_IT, "fast/_core.so": "pyo3_runtime.PanicException"})
    options = {"project": project.folder, "source": project.entry, "cache": tmp_path / "cache", "out": tmp_path / "out"}
    assert main([f"--{name}={path}" for name, path in options.items()]) == 69
    assert "`fast` 1.0, which `top` needs, has an extension in Rust" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("sources", "works"),
    [
        ({"__init__.py": FALLS_BACK, "quick.py": NEEDS_IT}, True),
        ({"__init__.py": "", "masks.py": FALLS_BACK, "tests/a.py": NEEDS_IT}, True),
        ({"__init__.py": NEEDS_IT, "_core.py": ""}, True),
        ({"__init__.py": NEEDS_IT}, False),
        ({"__init__.py": "", "image.py": NEEDS_IT, "features.py": FALLS_BACK}, False),
        ({"__init__.py": "", "image.py": "from . import _load", "_load.py": NEEDS_IT}, False),
        ({"__init__.py": "import ctypes"}, False),
        ({"__init__.py": ""}, False),
        ({}, False),
    ],
)
def test_a_package_has_a_pure_form_if_it_goes_on_without_its_extension(tmp_path, sources, works):
    write_wheel(tmp_path, "fast", {f"fast/{name}": text for name, text in {"_core.so": "", **sources}.items()})
    with ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path)
    assert pure.works_without_extensions(Distribution.at(tmp_path / "fast-1.0.dist-info")) == works
    assert (tmp_path / "fast/_core.so").exists()


@pytest.mark.parametrize(
    ("settings", "manifest", "options"),
    [
        ('[tool.maturin]\nmanifest-path = "b/Cargo.toml"\nfeatures = ["f"]', "b/Cargo.toml", ["--features=f"]),
        ('[[tool.setuptools-rust.ext-modules]]\ntarget = "fast._core"\npath = "b/Cargo.toml"', "b/Cargo.toml", []),
        ("[tool.maturin]\nno-default-features = true", "a/Cargo.toml", ["--no-default-features"]),
        ("", "a/Cargo.toml", []),
    ],
)
def test_the_crate_is_the_declared_one_or_else_the_first_shared_library(make_project, settings, manifest, options):
    files = {"pyproject.toml": settings, "Cargo.toml": "[workspace]", "a/Cargo.toml": 'lib.crate-type = ["cdylib"]'}
    source = make_project(files).folder
    assert rust.find_crate(source, "fast._core") == rust.Crate(source / manifest, options)
