"""Writes docs/reference.md from the public names' signatures and docstrings.

python -m docs.make_reference
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import beam_fk as fk

PAGE = Path(__file__).with_name("reference.md")
FORMS = ("Globally", "PerKey", "PerColumn")
WIDTH = 100


def call(name: str, function: object) -> str:
    """Spell a call with its defaults. The types are for editors, and would drown it here."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    text = f"{name}{inspect.Signature(bare)}"
    lines = re.findall(rf".{{1,{WIDTH - 8}}}(?:, |$)", text)
    return "\n".join("    " * (1 + bool(n)) + line.rstrip() for n, line in enumerate(lines))


def parts(thing: object) -> tuple[str, dict[str, str]]:
    """Return a docstring's prose, and the meaning of each argument or field that it lists."""
    prose, *rest = re.split(r"\n\n?(?:Args|Attributes):\n", inspect.cleandoc(thing.__doc__ or ""))
    listed, _, after = "\n".join(rest).partition("\n\n")
    entries = re.findall(r"^    (\S[^:]*): (.*(?:\n {5,}.*)*)", listed, re.MULTILINE)
    return f"{prose}\n\n{after}".strip(), {name: " ".join(text.split()) for name, text in entries}


def table(header: tuple[str, str], rows: dict[str, str]) -> str:
    cells = [(f"`{name}`", text.replace("|", r"\|")) for name, text in rows.items()]
    return "\n".join(f"| {a} | {b} |" for a, b in [header, ("---", "---"), *cells] if rows)


def verbs(kind: type) -> dict[str, str]:
    found = {}
    for name, member in vars(kind).items():
        if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
            spelled = call(name, member).strip() if callable(member) else name
            prose, arguments = parts(member)
            meanings = "".join(f" `{each}`: {text}" for each, text in arguments.items())
            found[spelled] = " ".join(prose.split()) + meanings
    return found


def described(name: str, thing: object, told: dict[str, str]) -> Iterator[str]:
    """Yield a name's paragraphs. An argument that `told` has, in the same words, is left out."""
    prose, arguments = parts(thing)
    yield from (f"### {name}", prose)
    if forms := [form for form in FORMS if hasattr(thing, form)]:
        for form in forms:
            about, own = parts(getattr(thing, form))
            yield from (call(f"{name}.{form}", getattr(thing, form)), about.partition("\n\n")[0])
            arguments |= own
    elif hasattr(thing, "_fields"):
        yield "A named tuple: " + ", ".join(f"`{field}`" for field in thing._fields) + "."
    elif thing is fk.sketches.Sketch:
        yield table(("member", "meaning"), verbs(thing))
    else:
        yield call(name, thing)
    yield table(("argument", "meaning"), {n: t for n, t in arguments.items() if told.get(n) != t})


def shared_options() -> dict[str, str]:
    """The arguments that `Profile`, `Moment` and `Sketch` describe alike."""
    each = [
        {n: t for form in FORMS for n, t in parts(getattr(transform, form))[1].items()}
        for transform in (fk.Profile, fk.Moment, fk.Sketch)
    ]
    return {name: text for name, text in each[0].items() if all(o.get(name) == text for o in each)}


def paragraphs() -> Iterator[str]:
    yield "# Reference"
    yield "Every public name, from its docstring. `python -m docs.make_reference` writes this page."
    shared = shared_options()
    yield from ("## Options that the transforms share", table(("argument", "meaning"), shared))
    for package in (fk, fk.sketches):
        yield f"## {package.__name__}"
        for name in package.__all__:
            if callable(thing := getattr(package, name)) and (
                package is fk.sketches or thing is not getattr(fk.sketches, name, None)
            ):
                yield from described(name, thing, shared)


def page() -> str:
    return "\n\n".join(filter(None, paragraphs())) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
