import subprocess
import sys
import zipfile

from tests.support.shared import ROOT


def test_the_wheel_holds_every_file_of_the_package(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    folders = ("tailcast", "service", "workers", "models", "store", "migrations")
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*.*"))
    files = (path for path in paths if "__pycache__" not in path.parts)
    assert packed == {str(path.relative_to(ROOT)) for path in files}
