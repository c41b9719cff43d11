import pytest

from driver.cache import Cache
from driver.project import Project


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
