"""What the driver does before it needs the toolchain. The end-to-end tests build and run real components."""

import json
import os
from io import BytesIO
from zipfile import ZipFile

import pytest

from driver import bundle, packages, requirements
from driver.cache import Cache
from driver.command import main
from driver.component import custom_section
from driver.project import Project
from driver.report import BuildError


@pytest.fixture
def make_project(tmp_path):
    def make(files, entry="handlers.py"):
        for name, text in {entry: "", **files}.items():
            (tmp_path / "project" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "project" / name).write_text(text)
        return Project.locate(tmp_path / "project", tmp_path / "project" / entry)

    return make


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path / "cache")


def write_wheel(folder, name, files, tag="py3-none-any", needs=""):
    info = f"{name}-1.0.dist-info"
    files = files | {
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n{needs and f'Requires-Dist: {needs}'}",
        f"{info}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
    }
    with ZipFile(folder / f"{name}-1.0-{tag}.whl", "w") as wheel:
        for path, text in (files | {f"{info}/RECORD": "".join(f"{path},,\n" for path in files)}).items():
            wheel.writestr(path, text)


def unpack(contents):
    with ZipFile(BytesIO(contents)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_bundle_has_code_and_package_data_and_nothing_else(make_project):
    kept = ["helpers.py", "shop/__init__.py", "shop/templates/mail.txt", "loose/module.py"]
    left_out = ["key.json", "shop/.env", "tests/a.py", "test_a.py", "dist/a.py", ".stepwell/a.py", "env/a.py"]
    project = make_project(dict.fromkeys([*kept, *left_out, "env/pyvenv.cfg"], ""))
    (project.folder / "loose/up").symlink_to(project.folder)
    assert set(unpack(bundle.pack(project, b""))) == {
        "manifest.json",
        *(f"project/{n}" for n in ["handlers.py", *kept]),
    }


def test_a_bundle_does_not_depend_on_file_times(make_project):
    project = make_project({})
    before = bundle.pack(project, b"")
    os.utime(project.entry, (1e9, 1e9))
    assert bundle.pack(project, b"") == before


def test_an_entry_file_in_a_package_is_imported_by_its_full_name(make_project):
    project = make_project({"src/shop/__init__.py": ""}, entry="src/shop/steps.py")
    manifest = json.loads(unpack(bundle.pack(project, b""))["manifest.json"])
    assert manifest == {"entry": "shop.steps", "roots": ["src", "."]}


def test_requirements_are_written_out_and_never_name_the_sdk(make_project):
    listing = "a==1 # why\n-r more/base.txt\nStepwell>=0.1\n-e ./.stepwell/sdk/python\n"
    project = make_project({"requirements.txt": listing, "more/base.txt": "stepwell-extras\n"})
    assert requirements.find(project).lines == ["a==1", "stepwell-extras"]


def test_the_listing_nearest_to_the_entry_file_is_taken(make_project):
    files = {"requirements.txt": "far", "py/pyproject.toml": '[project]\ndependencies = ["near", "stepwell"]'}
    assert requirements.find(make_project(files, entry="py/handlers.py")).lines == ["near"]


@pytest.mark.parametrize(
    ("files", "complaint"),
    [
        ({"pyproject.toml": "[project"}, r"pyproject.toml: .*"),
        ({"pyproject.toml": "project.dependencies = 1"}, "must be a list of strings"),
        ({"requirements.txt": "-r requirements.txt"}, "includes itself"),
        ({"requirements.txt": "-r gone.txt"}, "does not exist"),
        ({"requirements.txt": "-e ./lib", "lib/setup.py": ""}, "is a folder"),
    ],
)
def test_a_bad_listing_is_explained(make_project, files, complaint):
    with pytest.raises(BuildError, match=complaint):
        requirements.find(make_project(files))


def test_packages_are_installed_once_with_their_dependencies(make_project, cache):
    project = make_project({"requirements.txt": "--no-index\n--find-links .\ntop"})
    write_wheel(project.folder, "top", {"top.py": ""}, needs="base")
    write_wheel(project.folder, "base", {"base/data.bin": "data"})
    archive = packages.archive(project, cache)
    assert unpack(archive).items() >= {"site-packages/top.py": b"", "site-packages/base/data.bin": b"data"}.items()
    for wheel in project.folder.glob("*.whl"):
        wheel.unlink()
    assert packages.archive(project, cache) == archive


def test_a_native_extension_is_refused_by_name(make_project, cache):
    project = make_project({"requirements.txt": "--no-index\n./fast-1.0-py3-none-any.whl"})
    write_wheel(project.folder, "fast", {"fast/_core.abi3.so": ""})
    with pytest.raises(BuildError, match=r"requirements.txt: .*native extensions.*`fast` 1.0"):
        packages.archive(project, cache)
    assert list(cache.root.iterdir()) == []


def test_a_custom_section_has_its_sizes_in_leb128():
    assert custom_section(b"n", bytes(298)) == b"\x00\xac\x02\x01n" + bytes(298)


def test_a_missing_entry_file_is_one_line_and_status_1(tmp_path, capsys):
    options = {"project": tmp_path, "source": tmp_path / "gone.py", "cache": tmp_path, "out": tmp_path / "out.wasm"}
    assert main([f"--{name}={path}" for name, path in options.items()]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "gone.py is not a Python file" in line
