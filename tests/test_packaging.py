"""The distribution works away from the checkout. Nothing is downloaded: dependencies are borrowed."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation", "--no-cache-dir"]
WHERE = """
import counterflow, counterflow_plugins
print(counterflow.__file__, counterflow_plugins.__file__, sep="\\n")
print(*counterflow.Registry().named("rulesets").values(), sep="\\n")
"""


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of the files that a build reads, so that uncommitted work is tested too."""
    for folder in ("core", "plugins", "rulesets"):
        shutil.copytree(
            ROOT / folder, tmp_path / "source" / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ROOT.iterdir():
        if file.is_file() and file.name != ".git":
            shutil.copy(file, tmp_path / "source")
    return tmp_path / "source"


def wheel(source):
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"]
    for command in (["init"], ["add", "."], ["commit", "--no-verify", "--message", "Test"]):
        call("git", *identity, *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_runs_the_example(tmp_path, monkeypatch, source, package):
    for name in [name for name in os.environ if name.startswith("GIT_")]:  # a git hook sets these
        monkeypatch.delenv(name)
    site = tmp_path / "site"
    call(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package(source))
    shutil.rmtree(source)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(site))

    found = [Path(line) for line in call(sys.executable, "-c", WHERE).splitlines()]
    assert all(path.is_relative_to(site) for path in found)
    assert {path.name for path in found} >= {path.name for path in (ROOT / "rulesets").rglob("*.toml")}
    assert (site / "counterflow/py.typed").exists()

    shown = call(site / "bin/counterflow", "run", "example", "--ruleset", "caiso-2011", "--out", "out")
    assert "Mitigated:" in shown
    cost = json.loads((tmp_path / "out/summary.json").read_text())["cost"]
    assert cost["final"] < cost["unmitigated"]
