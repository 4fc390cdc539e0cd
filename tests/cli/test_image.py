"""The choices of scripts/image, with a few lines of shell in place of each engine."""

import shutil
import subprocess

import pytest
from support import ROOT

OFFICIAL = "docker.io/library/debian:trixie-slim"
STAND_IN = "localhost/maeig-stand-in:trixie"
# It logs each call, fails those that match a pattern, and gives an empty archive for the check.
ENGINE = """#!/bin/sh
echo "{name} $*" >>log
case "$*" in
    {failing}) exit 1 ;;
    *docker/check) tar -c -T /dev/null ;;
    *from*) echo container ;;
esac
"""


def make_image(folder, docker="*", podman="*", buildah="*", **environment):
    """The run, and its calls that build. Each engine's argument is the pattern of what it fails."""
    (folder / "scripts").mkdir()
    shutil.copy(ROOT / "scripts/image", folder / "scripts")
    # With an archive of the stand-in, nothing is downloaded.
    (folder / "build").mkdir()
    (folder / "build/trixie.tar").touch()
    for name, failing in {"docker": docker, "podman": podman, "buildah": buildah}.items():
        (folder / name).write_text(ENGINE.format(name=name, failing=failing))
        (folder / name).chmod(0o755)
    environment["PATH"] = f"{folder}:/usr/bin:/bin"
    script = ["bash", folder / "scripts/image"]
    done = subprocess.run(script, env=environment, capture_output=True, text=True, timeout=60)
    return done, [line for line in (folder / "log").read_text().splitlines() if " build " in line]


@pytest.mark.parametrize(
    ("engines", "chosen", "base"),
    [
        ({"docker": "nothing", "buildah": "nothing"}, "docker", OFFICIAL),
        ({"podman": "*inspect*|pull*"}, "podman", STAND_IN),
        ({"podman": "run*", "buildah": "*inspect*|*pull\\ *"}, "buildah", STAND_IN),
    ],
)
def test_the_first_engine_that_runs_builds_on_the_base_that_it_has(folder, engines, chosen, base):
    done, (build,) = make_image(folder, **engines, PIP_CERT="bundle.crt")
    assert done.returncode == 0, done.stderr
    assert build.startswith(chosen)
    assert f"BASE={base} --secret id=ca-bundle,src=bundle.crt" in build
    assert f"built by {chosen} on {base}, has passed" in done.stdout


@pytest.mark.parametrize("engine", ["docker", "buildah"])
def test_an_image_that_fails_its_check_has_not_passed(folder, engine):
    done, builds = make_image(folder, **{engine: "*docker/check"})
    assert (len(builds), done.returncode != 0, "passed" in done.stdout) == (1, True, False)


def test_with_no_engine_the_message_names_one(folder):
    done, builds = make_image(folder)
    assert (done.returncode, builds) == (1, [])
    assert "install buildah debootstrap" in done.stderr
