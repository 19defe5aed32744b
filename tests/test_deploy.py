import plistlib
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mtl_online.cli.parser import build_parser

DEPLOY = Path(__file__).parents[1] / "deploy"


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_unit(tmp_path):
    # `verify` wants the program to exist.
    text = (DEPLOY / "mtl-online.service").read_text()
    unit = tmp_path / "mtl-online.service"
    unit.write_text(text.replace("/opt/mtl-online/bin/mtl-online", sys.executable))
    result = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert result.returncode == 0
    assert "mtl-online" not in result.stderr


@pytest.mark.parametrize("name", ["mtl-online.service", "mtl-online.cmd", "mtl-online.plist"])
def test_each_recipe_gives_flags_that_serve_takes(name):
    text = (DEPLOY / name).read_text()
    if name.endswith(".plist"):
        text = plistlib.loads(text.encode())["ProgramArguments"][-1]
    words = shlex.split(text.split(" serve ")[1].splitlines()[0])
    flags = [word for word in words if word != "%*" and not word.startswith("2>")]
    assert build_parser().parse_args(["serve", *flags]).config.suffix == ".toml"
