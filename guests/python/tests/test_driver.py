"""What the driver does before it needs the toolchain. The end-to-end tests build and run real components."""

import json
import os
from io import BytesIO
from zipfile import ZipFile

import pytest

from driver import bundle, requirements
from driver.command import main
from driver.report import BuildError
from driver.wasm import custom_section


def unpack(contents):
    with ZipFile(BytesIO(contents)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_a_bundle_has_code_and_package_data_and_nothing_else(make_project):
    kept = ["helpers.py", "shop/__init__.py", "shop/templates/mail.txt", "loose/module.py"]
    left_out = ["key.json", "shop/.env", "tests/a.py", "test_a.py", "dist/a.py", ".stepwell/a.py", "env/a.py"]
    project = make_project(dict.fromkeys([*kept, *left_out, "env/pyvenv.cfg"], ""))
    (project.folder / "loose/up").symlink_to(project.folder)
    assert set(unpack(bundle.pack(project))) == {
        "manifest.json",
        *(f"project/{n}" for n in ["handlers.py", *kept]),
    }


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("from stepwell import batch_worker, step_handler", set()),
        ("from stepwell.client import Client", {"client"}),
        ("from stepwell import (\n    client,\n)", {"client"}),
        ("import stepwell.worker", {"client", "worker"}),
    ],
)
def test_a_bundle_has_the_client_and_the_worker_only_if_the_project_mentions_them(make_project, source, expected):
    names = unpack(bundle.pack(make_project({"app.py": source})))
    assert {name.split("/")[2] for name in names if name.startswith("sdk/")} == expected


def test_a_bundle_does_not_depend_on_file_times(make_project):
    project = make_project({})
    before = bundle.pack(project)
    os.utime(project.entry, (1e9, 1e9))
    assert bundle.pack(project) == before


def test_an_entry_file_in_a_package_is_imported_by_its_full_name(make_project):
    project = make_project({"src/shop/__init__.py": ""}, entry="src/shop/steps.py")
    manifest = json.loads(unpack(bundle.pack(project))["manifest.json"])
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


def test_one_release_is_asked_for_with_the_listings_indexes_and_its_own_hashes(make_project):
    listing = "--no-index\nA_b==1 \\\n --hash=sha256:1 --hash=sha256:2\na-b-c==2 --hash=sha256:3\n"
    wanted = requirements.find(make_project({"requirements.txt": listing}))
    assert wanted.only("a.b", "1") == ["--no-index", "a.b==1 --hash=sha256:1 --hash=sha256:2"]


def test_the_modules_that_could_hide_a_package_are_those_at_a_root(make_project):
    project = make_project({"yaml.py": "", "src/shop/__init__.py": "", "src/shop/inner.py": ""}, entry="src/steps.py")
    assert project.top_modules() == {"yaml", "shop", "steps"}


def test_pruning_keeps_the_folders_that_were_used_last_and_those_of_other_kinds(cache):
    def get(kind, name):
        return cache.folder(kind, [name], lambda folder: (folder / "file").touch())

    folders = [get("other", b"a"), get("big", b"a"), get("big", b"b"), get("big", b"c")]
    for age, folder in enumerate(folders):
        os.utime(folder, (age, age))
    get("big", b"a")
    cache.prune("big", keep=2)
    assert set(cache.root.iterdir()) == {*folders} - {folders[2]}


def test_a_custom_section_has_its_sizes_in_leb128():
    assert custom_section(b"n", bytes(298)) == b"\x00\xac\x02\x01n" + bytes(298)


def test_a_missing_entry_file_is_one_line_and_status_1(tmp_path, capsys):
    options = {"project": tmp_path, "source": tmp_path / "gone.py", "cache": tmp_path, "out": tmp_path / "out.wasm"}
    assert main([f"--{name}={path}" for name, path in options.items()]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "gone.py is not a Python file" in line
