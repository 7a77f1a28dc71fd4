"""Runs the manual's examples. Run it to write their answers, and the warnings, again."""

import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

from tests.support import warnings_page
from tests.support.servers import BIN, Api
from tests.support.shared import ROOT, unavailable

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The pages whose Python needs only Tailcast, and words that it prints.
PYTHON_PAGES = {
    ROOT / "README.md": ["ssp245", "2050"],
    ROOT / "docs/library.md": ["'estimate'", "change", "True", "ambiguous station"],
    ROOT / "docs/pipelines.md": ["simultaneous_upper"],
}
# Commands that install or start things. test_commands, test_compose and CI itself run those.
ELSEWHERE = ("make ", "source .venv", "tailcast serve", "export POSTGRES", "docker ")
# A block of commands, and the block of their answer if one follows.
EXAMPLE = re.compile(r"```sh\n((?:(?!```).)*)```\n(?:\n```text\n(.*?)```\n)?", re.S)
_PICTURES = ("forecast.png", "levels.png", "map.png")
_BETWEEN = "--- the next example ---"
_VARYING = re.compile(r"\b[0-9a-f]{32}\b|\d{4}-\d\d-\d\dT[\d:.]+Z")
_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)")


def run(command, script, server, folder):
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}
    address = f"127.0.0.1:{server.port}"
    ended = subprocess.run(
        [*command, script.replace("localhost:8000", address)],
        cwd=folder,
        env=environment | {"tailcast_url": address, "COLUMNS": "100"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=400,
    )
    assert ended.returncode == 0, ended.stdout[-3000:]
    return ended.stdout


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def check_python_examples(page, python, server, folder):
    """Runs a page's Python with that interpreter: as a script, and as the cells of a notebook."""
    from jupyter_client import KernelManager
    from nbclient import NotebookClient
    from nbformat.v4 import new_code_cell, new_notebook

    address = f"127.0.0.1:{server.port}"
    cells = [block.replace("localhost:8000", address) for block in blocks(page, "python")]
    tags = f'"daily {Path(folder).name}'  # a listing must find only its own run's
    Path(folder, "example.py").write_text("\n".join(cells).replace('"daily', tags))
    printed = run([python], "example.py", server, folder)

    cells = [cell.replace('"daily', f"{tags} again") for cell in (*cells, "result.plot()")]
    notebook = new_notebook(
        cells=[*map(new_code_cell, cells[: None if "result" in cells[0] else -1])]
    )
    kernels = KernelManager(transport="ipc", ip=str(Path(tempfile.mkdtemp(), "kernel")))
    kernels.kernel_spec.argv[0] = str(python)
    NotebookClient(notebook, km=kernels, timeout=300).execute(cwd=folder, cleanup_kc=True)
    outputs = [each for cell in notebook.cells for each in cell.outputs]
    for word in PYTHON_PAGES[page]:
        assert word in printed and word in "".join(each.get("text", "") for each in outputs), word
    shown = {kind for each in outputs for kind in each.get("data", ())}
    assert ("image/png" in shown) == ("result" in cells[0])
    assert ("text/html" in shown) == cells[0].endswith("\nresult\n")


def answers_of(page, server, folder):
    """What each example prints, when the page's are run in order in one shell."""
    if not (shutil.which("curl") and shutil.which("jq")):
        unavailable("needs curl and jq")
    commands = [
        "".join(line for line in block.splitlines(True) if not line.startswith(ELSEWHERE))
        for block, _ in EXAMPLE.findall(page.read_text())
    ]
    script = f"echo; echo '{_BETWEEN}'\n".join(["", *commands])
    if "tailcast samples" not in script:
        script = f"tailcast samples; source functions.sh\n{script}"
    printed = run(["bash", "-euo", "pipefail", "-c"], script, server, folder)
    return [_VARYING.sub("...", each) for each in printed.split(_BETWEEN)[1:]]


def differences(shown, printed):
    """The same words, and numbers within 1%, or one in the last digit that is shown."""
    ours, theirs = (
        _NUMBER.split(re.sub(r"[\s─]+", " ", text).strip()) for text in (shown, printed)
    )
    if ours[::2] != theirs[::2]:
        return [(shown, printed)]
    return [pair for pair in zip(ours[1::2], theirs[1::2], strict=True) if not _is_near(*pair)]


def _is_near(shown, printed):
    if not (decimals := len(shown.partition("e")[0].partition(".")[2])) and "." not in printed:
        return shown == printed
    last_digit = 0 if "e" in shown else 1.01 * 10.0**-decimals
    return math.isclose(float(shown), float(printed), rel_tol=0.01, abs_tol=last_digit)


def _tidied(printed):
    lines = [line.rstrip() for line in printed.strip("\n").splitlines()]
    wrapped = (
        textwrap.fill(line, 104, break_long_words=False, break_on_hyphens=False) for line in lines
    )
    return re.sub(r"\n{2,}", "\n", "\n".join(wrapped)).strip("\n") + "\n"


def _rewrite(page, server):
    with tempfile.TemporaryDirectory() as folder:
        answers = iter(answers_of(page, server, folder))

        def with_answer(example):
            printed = next(answers)
            if example[2] is None or not differences(example[2], printed):
                return example[0]
            return f"```sh\n{example[1]}```\n\n```text\n{_tidied(printed)}```\n"

        page.write_text(EXAMPLE.sub(with_answer, page.read_text()))
        for name in _PICTURES if page.name == "tutorial.md" else ():
            shutil.copy(Path(folder, "try", name), ROOT / "docs")


if __name__ == "__main__":
    warnings_page.PAGE.write_text(warnings_page.page_text())
    with tempfile.TemporaryDirectory() as home, Api(home) as started:
        for each in PAGES:
            if EXAMPLE.search(each.read_text()) and each.stem in (sys.argv[1:] or [each.stem]):
                _rewrite(each, started)
