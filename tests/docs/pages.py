"""Follows a docs page as its reader would: `python pages.py PAGE.md`, in a scratch folder.

- In a `console` block, a line that starts with `$ ` is a command, and must succeed. If the output
  shown under it starts with `chainpact: ` or `fault: `, it must fail instead.
- `python` blocks run in one namespace.
- A table after `<!-- sheet NAME of FILE -->` is typed into that sheet of that workbook.
- On a page that says `<!-- outputs are checked -->`, what a command prints must match what is
  shown, in which `...` stands for anything.
"""

import doctest
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import openpyxl

STEP = re.compile(
    r"^(?P<indent> *)```(?P<language>\w*)[^\n]*\n(?P<code>.*?)^(?P=indent)```$"
    r"|^<!-- sheet (?P<sheet>\S+) of (?P<workbook>\S+) -->\n+(?P<table>(?:\|[^\n]*\n)+)",
    re.MULTILINE | re.DOTALL,
)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n", re.MULTILINE)
HERE_DOCUMENT = re.compile(r"""<<-? *['"]?\w""")


def has_steps(page):
    steps = STEP.finditer(page.read_text(encoding="utf-8"))
    return any(step["language"] in ("console", "python") for step in steps)


def follow(page):
    text = page.read_text(encoding="utf-8")
    namespace = {"__name__": "__main__"}
    for step in STEP.finditer(text):
        if step["sheet"]:
            type_in(step["workbook"], step["sheet"], step["table"])
            continue
        code = re.sub(f"(?m)^{step['indent']}", "", step["code"])
        if step["language"] == "python":
            lines_before = "\n" * text.count("\n", 0, step.start("code"))
            exec(compile(lines_before + code, page, "exec"), namespace)
        elif step["language"] == "console":
            _, *parts = COMMAND.split(code)
            for command, shown in zip(parts[::2], parts[1::2], strict=True):
                run(command, shown, exactly="<!-- outputs are checked -->" in text)


def run(command, shown, *, exactly):
    if HERE_DOCUMENT.search(command):
        command, shown = f"{command}\n{shown}", ""
    if folder := re.fullmatch(r"cd (\S+)", command):
        os.chdir(folder[1])
        return
    # A file rather than a pipe, which a command that ends in `&` would hold open.
    with tempfile.TemporaryFile() as output:
        done = subprocess.run(["bash", "-c", command], stdout=output, stderr=output, check=False)
        output.seek(0)
        printed = output.read().decode()
    if (
        bool(done.returncode) != shown.startswith(("chainpact: ", "fault: "))
        or "Traceback" in printed
    ):
        sys.exit(f"$ {command}\n{printed}It ended with exit code {done.returncode}.")
    leeway = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    if exactly and shown and not doctest.OutputChecker().check_output(shown, printed, leeway):
        sys.exit(f"$ {command}\n{printed}But the page shows:\n{shown}")


def type_in(file, name, table):
    if Path(file).exists():
        book = openpyxl.load_workbook(file)
    else:
        book = openpyxl.Workbook()
        book.remove(book.active)
    if name in book:
        del book[name]
    sheet = book.create_sheet(name)
    header, _rule, *rows = table.splitlines()
    for row in (header, *rows):
        cells = (cell.strip(" *") for cell in row.split("|")[1:-1])
        sheet.append([float(c) if re.fullmatch(r"[\d.]+", c) else c or None for c in cells])
    book.save(file)


if __name__ == "__main__":
    follow(Path(sys.argv[1]))
