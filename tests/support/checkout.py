"""The project as its users get it: a git repository, and an installed tree."""

import fcntl
import os
import shutil
import subprocess
from pathlib import Path

from tests.support.peers import need
from tests.support.program import PROGRAM, ROOT

# A whole build of the library, on a machine under heavy load.
BUILD_PATIENCE_S = 900


def attempt(*command, env=None, **options):
    """Runs a tool, with stderr merged into stdout and `env` added to the environment."""
    return subprocess.run(
        [str(word) for word in command],
        env=os.environ | {name: str(value) for name, value in (env or {}).items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
        **options,
    )


def tool(*command, **options):
    """The output of a tool that must succeed."""
    done = attempt(*command, **options)
    assert done.returncode == 0, done.stdout
    return done.stdout


def made_once(tmp_path_factory, name, make):
    """A folder that `make` fills once in a run, however many workers ask for it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / name
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not folder.with_suffix(".done").exists():
            assert not folder.exists(), f"an earlier test failed to make the {name}"
            folder.mkdir()
            make(folder)
            folder.with_suffix(".done").touch()
    return folder


def repository(tmp_path_factory):
    """A git repository of the work tree as it is now, with the branch `main`."""
    git = need("git")

    def make(folder):
        ignored = shutil.ignore_patterns(".git", "build", "build[-_]*", "__pycache__", "*venv")
        shutil.copytree(ROOT, folder, ignore=ignored, dirs_exist_ok=True)
        author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        alone = {"GIT_CONFIG_GLOBAL": os.devnull}
        for words in (["init", "-b", "main"], ["add", "."], [*author, "commit", "-m", "Snapshot"]):
            tool(git, *words, cwd=folder, env=alone)

    return made_once(tmp_path_factory, "repository", make)


def plain_build(tmp_path_factory):
    """A build folder without sanitizers, whose libraries any program can load."""
    build = Path(os.environ.get("BUSGAUGE_PLAIN", PROGRAM)).resolve().parent
    if "BUSGAUGE_SANITIZE:BOOL=OFF" in (build / "CMakeCache.txt").read_text():
        return build

    def make(folder):
        tool("cmake", "-S", ROOT, "-B", folder, "-GNinja", "-DCMAKE_BUILD_TYPE=None")
        tool("cmake", "--build", folder, "--target", "busgauge_product")

    return made_once(tmp_path_factory, "plain-build", make)
