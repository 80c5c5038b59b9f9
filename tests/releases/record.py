"""Records what a release promises, for `test_releases.py` to hold later code to.

With the release installed, and its checkout at CHECKOUT:

    python tests/releases/record.py CHECKOUT tests/releases/VERSION

Each line of a record is `what: names`. In a call, `name=` is optional and those after `*` are given by name.
"""

import ast
import importlib
import inspect
import json
import re
import sys
import tempfile
import textwrap
import typing
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import attrs
import typer

import counterflow
from counterflow import Registry, hooks
from counterflow.case.settings import CaseSettings
from counterflow.cli import BUILT_IN, main
from counterflow.cli.assembling import application
from counterflow.rules.layers import Header, read_layers
from counterflow.rules.markets import Schedule

HERE = Path(__file__).parent
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
MODULES = ("counterflow", "counterflow.testing")
SHOWN_IN_DOCS = (
    "counterflow_plugins.monitoring.monitor",
    "counterflow_plugins.report.report",
    "counterflow_plugins.stress.stress",
)
OPERATORS = re.compile(r"__(len|iter|getitem|contains|call|enter|exit|neg|r?(add|sub|mul|matmul|truediv))__")
# The keys under these are the user's own names, or settings, which are recorded with their methods.
OPEN_ENDED = ("input_hashes", "settings", "tables", "rulesets", "variants")

# Between them, these commands write every kind of table. MARKET is the folder `market` beside this file.
COMMANDS = (
    *(
        f"run MARKET --ruleset {rules}"
        for rules in (
            "caiso-2011 --set clearing.losses=true",
            "caiso-2009",
            "caiso-2011-realtime",
            "caiso-2000",
            "ercot --with ercot-adder --set adder.mean_mw=10 --set adder.sigma_mw=50",
            "isone",
            "miso --with screens",
            "nyiso --with reference-reserves",
            "pjm",
            "caiso-2011 --with reference-cost",
            "spp --with screens-spp",
            "none --set charges.method=charge_by_load --set charges.after=reserves",
        )
    ),
    "run examples/pocket --ruleset none --set market.derate=0.9 --set clearing.shortage_price=125",
    "run examples/dam --ruleset caiso-2011 --with reference-water-value",
    "run examples/scarcity --ruleset none --with ordc",
    "compare MARKET --ruleset caiso-2011 --ruleset pjm",
    "regress tests/formats/1",
    "monitor MARKET --set monitor.network=true",
    "stress examples/pocket --ruleset caiso-2011 --set stress.owners=C",
    *(f"study {name} MARKET" for name in ("floors", "markups", "old-and-new", "reference-inflation")),
    *(f"study {name} MARKET" for name in ("hasp-only", "rsi-and-elasticity")),
    "study ramp-treatments MARKET --set study.treatments=15/15",
    "study rtpd-errors MARKET --set study.thresholds=1",
    "study scarcity examples/scarcity --set study.load_scales=1",
    "study hydro MARKET",
    "study collusion-screens --set study.hours=400 --set study.most_members=2",
    *(f"study {name}" for name in ("benchmark-prices", "cournot", "implied-reserve-price")),
    *(f"study {name}" for name in ("pivotal-map", "pivotal-oligopoly")),
    *(f"study {name}" for name in ("supply-function-equilibrium", "withholding-equilibrium")),
)


def interface():
    """Everything that a program, a command line, a ruleset or a case can name."""
    found, public = {}, {}
    for module in MODULES:
        names = importlib.import_module(module).__all__
        found[f"names of {module}"] = sorted(names)
        public |= {f"{module}.{name}".removeprefix("counterflow."): _imported(module, name) for name in names}
    public |= {path: _imported(*path.rsplit(".", 1)) for path in SHOWN_IN_DOCS}
    exported = [thing for thing in public.values() if inspect.isclass(thing)]
    for name, thing in public.items():
        if inspect.isfunction(thing):
            found[f"call {name}"] = _arguments(thing)
            found |= _handed_out(f"{name}()", thing, exported)
        elif _is_ours(thing):
            if inspect.isfunction(thing.__init__) and not getattr(thing, "_is_protocol", False):
                found[f"call {name}"] = _arguments(thing)
            found[f"bases of {name}"] = [base.__name__ for base in thing.__mro__[1:] if base in exported]
            found |= _members(name, thing, exported)
    for name, hook in vars(hooks).items():
        if name.startswith("counterflow_"):
            found[f"hook {name}"] = list(inspect.signature(hook).parameters)
    return found | _registered(Registry())


def _imported(module, name):
    return getattr(importlib.import_module(module), name)


def _is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("counterflow")


def _arguments(function):
    words = []
    for given in inspect.signature(function).parameters.values():
        if given.kind is given.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if given.kind in (given.VAR_POSITIONAL, given.VAR_KEYWORD):
            words.append("...=" if given.kind is given.VAR_POSITIONAL else "**=")
        elif given.name != "self":
            words.append(given.name if given.default is given.empty else f"{given.name}=")
    return words


def _members(path, cls, known):
    """A class's public members, and those of the unexported classes that they hand out, by the way to them."""
    names, hints = set(dir(cls)), _hints(cls)
    for base in filter(_is_ours, cls.__mro__):
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            match node:
                case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                    names.add(node.attr)
                case ast.AnnAssign(target=ast.Attribute(value=ast.Name(id="self"), attr=name)):
                    names.add(name)
    inherited = dir(Exception) if issubclass(cls, Exception) else ()
    names = sorted(n for n in {*names, *hints} - {*inherited} if n[0] != "_" or OPERATORS.fullmatch(n))
    found = {f"members of {path}": names}
    for name in (name for name in names if name[0] != "_"):
        member = inspect.getattr_static(cls, name, None)
        if isinstance(member, property | cached_property):
            getter = member.fget if isinstance(member, property) else member.func
            found |= _handed_out(f"{path}.{name}", getter, [*known, cls])
        elif inspect.isroutine(method := getattr(cls, name, None)) and name not in hints:
            found[f"call {path}.{name}"] = _arguments(method)
            found |= _handed_out(f"{path}.{name}()", method, [*known, cls])
        else:
            found |= _inside(f"{path}.{name}", hints.get(name), [*known, cls])
    return found


def _hints(thing):
    with suppress(NameError):  # a name that is imported only for the type checker
        return typing.get_type_hints(thing)
    return dict.fromkeys(inspect.get_annotations(thing))


def _handed_out(path, function, known):
    return _inside(path, _hints(function).get("return"), known)


def _inside(path, hint, known):
    if _is_ours(hint):
        return {} if hint in known else _members(path, hint, known)
    inner = (_inside(path, argument, known) for argument in typing.get_args(hint))
    return next(filter(None, inner), {})


def _settings(cls):
    fields = [field for field in attrs.fields(cls) if field.init] if attrs.has(cls) else []
    return ["*", *(field.name if field.default is attrs.NOTHING else f"{field.name}=" for field in fields)]


def _registered(registry):
    kinds = ("solvers", "audits", "invariants")
    found = {kind: [name.replace(" ", "_") for name in registry.named(kind)] for kind in kinds}
    for kind in ("methods", "parts", "readers", "studies", "commands"):
        classes = {name: cls for name, cls in registry.named(kind).items() if inspect.isclass(cls)}
        found |= {f"settings in {kind}, {name}": _settings(cls) for name, cls in classes.items()}
    for name, cls in {"case.toml": CaseSettings, "a ruleset": Header, "a market": Schedule}.items():
        found[f"settings of {name}"] = _settings(cls)
    for name, command in typer.main.get_command(application(BUILT_IN, registry)[0]).commands.items():
        words = [flag + ("" if given.required else "=") for given in command.params for flag in given.opts]
        flags = [word for word in words if word.startswith("-")]
        found[f"command {name}"] = [*(word for word in words if word not in flags), "*", *flags]
    for name in registry.named("rulesets"):
        sections = [item for layer in read_layers(name, registry) for item in layer.sections.items()]
        found[f"ruleset {name}"] = sorted({f"{section}.{key}" for section, keys in sections for key in keys})
    for name, table in registry.tables.items():
        found[f"case table {name}"] = ["*", *(f.name if f.required else f"{f.name}=" for f in table.fields)]
        found |= {f"choices of {name}.{f.name}": list(f.choices) for f in table.fields if f.choices}
    return found


def outputs(command, folder):
    """The keys of the summary and the columns of each table that a command writes to `folder`."""
    words = [str(HERE / "market") if word == "MARKET" else word for word in command.split()]
    try:
        main([*words, "--out", str(folder)])
    except SystemExit as ended:
        assert not ended.code, command
    summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
    result = counterflow.read_result(folder)
    tables = {f"table {name}": result.table(name).columns for name in result.tables}
    return {"summary": list(dict.fromkeys(_keys(summary))), **tables}


def _keys(value, prefix=""):
    for item in value if isinstance(value, list) else ():
        yield from _keys(item, prefix)
    for key, item in value.items() if isinstance(value, dict) else ():
        yield prefix + key
        if key not in OPEN_ENDED:
            yield from _keys(item, f"{prefix}{key}.")


def examples(page):
    """What runs of a page: its Python, the TOML files that it names, and its commands less what they print."""
    blocks = []
    for language, code in BLOCK.findall(page):
        if language == "console":
            blocks += [(language, line) for line in re.findall(r"^\$ counterflow .*\n", code, re.MULTILINE)]
        elif language == "python" or (language == "toml" and re.match(r"# [\w-]+\.toml\n", code)):
            blocks.append((language, code))
    return blocks


def read(path):
    lines = path.read_text(encoding="utf-8").replace("\n    ", " ").splitlines()
    return {what: names.split() for what, _, names in (line.partition(":") for line in lines)}


def _write(path, record):
    style = {"subsequent_indent": "    ", "break_on_hyphens": False, "break_long_words": False}
    lines = [
        f"{what}:"
        + textwrap.fill(" ".join(names), 120, initial_indent=" " * (len(what) + 2), **style)[len(what) + 1 :]
        for what, names in record.items()
        if names or what.startswith("call ")
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def record(checkout, folder):
    (folder / "examples").mkdir(parents=True, exist_ok=True)
    _write(folder / "interface.txt", interface())
    written, seen = {}, {}
    for command in COMMANDS:
        with tempfile.TemporaryDirectory() as scratch:
            for what, names in outputs(command, Path(scratch) / "out").items():
                # A table is recorded whole if it has a new column, and a summary by its new keys.
                known = seen.setdefault((command.split()[0], what), set())
                if new := [name for name in names if name not in known]:
                    written[f"{command} > {what}"] = new if what == "summary" else names
                known.update(names)
    _write(folder / "outputs.txt", written)
    for page in [checkout / "README.md", *checkout.glob("docs/*.md")]:
        blocks = examples(page.read_text(encoding="utf-8"))
        if any(language == "python" for language, _ in blocks):
            text = "\n".join(f"```{language}\n{code}```\n" for language, code in blocks)
            (folder / "examples" / f"{page.stem}.txt").write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    record(*map(Path, sys.argv[1:]))
