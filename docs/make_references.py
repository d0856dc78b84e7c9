"""Write docs/commands.md and docs/api.md from the code: `python docs/make_references.py`."""

import argparse
import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path

import chainpact
from chainpact.cli import INTERRUPTED, build_parser
from chainpact_proto.errors import ChainpactError

DOCS = Path(__file__).parent
NOTICE = "<!-- Generated from the code by `python docs/make_references.py`. -->"


def references():
    return {DOCS / "commands.md": commands_page(), DOCS / "api.md": api_page()}


def commands_page():
    commands = list(commands_under(build_parser()))
    index = [
        (f"[`{name}`](#{name.replace(' ', '-')})", sentence(does)) for name, does, _ in commands
    ]
    import_module("chainpact_coordinator.session")  # It adds an error of its own.
    errors = sorted(ChainpactError.__subclasses__(), key=lambda error: error.exit_code)
    codes = [(error.exit_code, inspect.getdoc(error)) for error in errors if error.exit_code > 1]
    return page(
        "# Commands",
        "Every command works without a terminal, and is a thin call of the [Python API](api.md). "
        "`chainpact COMMAND --help` shows what this page does.",
        table(("Command", "What it does"), index),
        "## Exit codes",
        table(("Code", "Meaning"), [(0, "Done."), *codes, (INTERRUPTED, "Interrupted.")]),
        *(part for command in commands for part in describe_command(*command)),
    )


def commands_under(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for choice in action._choices_actions:
                command = action.choices[choice.dest]
                own = (command.prog.removeprefix("chainpact "), choice.help, command)
                yield from list(commands_under(command)) or [own]


def describe_command(name, does, parser):
    actions = [a for a in parser._actions if a.dest != "help" and a.help != argparse.SUPPRESS]
    actions.sort(key=lambda action: (bool(action.option_strings), not action.required))
    usage = [spelling(action) for action in actions if action.required or not action.option_strings]
    options = ["[options]"] if len(usage) < len(actions) else []
    yield f"## {name}"
    yield parser.description or sentence(does)
    yield f"```text\n{' '.join([parser.prog, *usage, *options])}\n```"
    if actions:
        rows = [(f"`{spelling(a)}`", sentence((a.help or "") % vars(a))) for a in actions]
        yield table(("Argument", "Meaning"), rows)


def spelling(action):
    value = action.metavar or "|".join(map(str, action.choices or ())) or action.dest.upper()
    value = " ".join(value) if isinstance(value, tuple) else value
    value = {0: "", "?": f"[{value}]", "*": f"[{value} ...]", "+": f"{value} ..."}.get(
        action.nargs, value
    )
    return " ".join([*action.option_strings[-1:], value]).strip()


def api_page():
    public = {name: getattr(chainpact, name) for name in sorted(chainpact.__all__, key=str.lower)}
    errors = {
        n: it for n, it in public.items() if inspect.isclass(it) and issubclass(it, Exception)
    }
    functions = {name: it for name, it in public.items() if inspect.isfunction(it)}
    classes = {n: it for n, it in public.items() if inspect.isclass(it) and n not in errors}
    return page(
        "# Python API",
        "`import chainpact` gives every name on this page. "
        "[Results](results.md#from-python) shows them in use.",
        "## Functions",
        *(part for name, it in functions.items() for part in describe_function(name, it)),
        "## Classes",
        *(part for name, it in classes.items() for part in describe_class(name, it)),
        "## Errors",
        table(
            ("Error", "Exit code", "Meaning"),
            [(f"`{name}`", it.exit_code, one_line(it)) for name, it in errors.items()],
        ),
    )


def describe_function(name, function):
    yield f"### {name}"
    yield f"```text\nchainpact.{name}{signature(function, wrap=80 - len(name))}\n```"
    yield from map(as_markdown, (inspect.getdoc(function) or "").split("\n\n"))


def as_markdown(paragraph):
    """A docstring's `Args:` or `Raises:` section as a table, and any other paragraph as it is."""
    heading, _, body = paragraph.partition("\n")
    header = {"Args:": ("Argument", "Meaning"), "Raises:": ("Raises", "When")}.get(heading)
    if header is None:
        return paragraph
    entries = (" ".join(entry.split()).partition(": ") for entry in re.split(r"\n {4}(?=\S)", body))
    return table(header, [(f"`{name}`", sentence(meaning)) for name, _, meaning in entries])


def describe_class(name, cls):
    yield f"### {name}"
    yield inspect.getdoc(cls)
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    types = {field.name: field.type for field in fields} or inspect.get_annotations(cls)
    rows = [(f"`{field}`", f"`{short(inspect.formatannotation(t))}`") for field, t in types.items()]
    for member, it in vars(cls).items():
        if isinstance(it, property):
            rows.append((f"`{member}`", one_line(it)))
        elif inspect.isroutine(it) and not member.startswith("_"):
            method = getattr(cls, member)
            rows.append((f"`{member}{signature(method)}`", one_line(method)))
    if rows := [row for row in rows if not row[0].startswith("`_")]:
        yield table(("Member", "What it is"), rows)


def signature(function, wrap=None):
    whole = inspect.signature(function)
    parameters = [parameter for name, parameter in whole.parameters.items() if name != "self"]
    listed = [short(str(parameter)) for parameter in parameters]
    kinds = [parameter.kind for parameter in parameters]
    if inspect.Parameter.KEYWORD_ONLY in kinds and inspect.Parameter.VAR_POSITIONAL not in kinds:
        listed.insert(kinds.index(inspect.Parameter.KEYWORD_ONLY), "*")
    inside = ", ".join(listed)
    if wrap and len(inside) > wrap:
        inside = "".join(f"\n    {parameter}," for parameter in listed) + "\n"
    return f"({inside}) -> {short(inspect.formatannotation(whole.return_annotation))}"


def short(annotation):
    """A type as people write it, and the same under every version of Python."""
    text, equals, default = annotation.partition(" = ")
    text = re.sub(r"ForwardRef\('(.*?)'\)", r"\1", text)
    text = re.sub(r"\b(?:[a-z_]\w*\.)+(?=[A-Z])", "", text)
    text = re.sub(r"(^|: )'(.*)'$", r"\1\2", text)
    text = re.sub(r"Optional\[(.*)\]$", r"\1 | None", text).replace("NoneType", "None")
    return text + equals + re.sub(r" at 0x\w+", "", default)


def one_line(documented):
    return " ".join((inspect.getdoc(documented) or "").split())


def sentence(text):
    return text[:1].upper() + text[1:].removesuffix(".") + "." if text else ""


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    escaped = ([str(cell).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


def page(title, *parts):
    return "\n\n".join([title, NOTICE, *filter(None, parts)]) + "\n"


if __name__ == "__main__":
    for path, text in references().items():
        path.write_text(text, encoding="utf-8")
