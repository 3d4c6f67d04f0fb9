"""Describes the public interface of whichever Wearline is imported, and compares two of them.

An interface maps each owner (a command, a table of keys, a class, a function) to its members:

    "lives! family * confidence"

`!` marks what the user must give. Members before `*` are given by position, so their order counts.

To record a release, with its source on the path: `python -m support.interface FOLDER`.
"""

import ast
import enum
import functools
import importlib
import inspect
import json
import sys
import typing
from pathlib import Path

import typer.main

from support.cli import output
from wearline.cli.main import app

PACKAGES = ("wearline.prognostics", "wearline.vibration", "wearline_drivers")
MESSAGES = ("health", "alert", "event", "status", "trend", "population")
ANNOTATIONS = ("title", "description", "default")


@functools.cache
def schema(name):
    return json.loads(output("schema", name))


def interface():
    """The commands, configuration keys and Python names."""
    found = dict(_commands("wearline", typer.main.get_command(app)))
    found |= _configuration(schema("config"))
    for package in PACKAGES:
        module = importlib.import_module(package)
        found[package] = sorted(module.__all__)
        for name in module.__all__:
            found |= _exported(f"{package}.{name}", getattr(module, name))
    return {owner: " ".join(members) for owner, members in found.items()}


def breaks(released, today):
    """Each way in which what was written for `released` could fail under `today`."""
    found = []
    for owner, members in released.items():
        if owner not in today:
            found.append(f"{owner} has gone")
            continue
        (was, was_required, order), (now, required, new_order) = map(
            _parsed, (members, today[owner])
        )
        found += [f"{owner}: {name} has gone" for name in sorted(was - now)]
        found += [f"{owner}: {name} is now required" for name in sorted(required - was_required)]
        if was <= now and new_order[: len(order)] != order:
            found.append(f"{owner}: the order has changed")
    return found


def message_breaks(released, today):
    """Each field of one JSON Schema that has gone, has another value, or has gained a type."""
    was, now, found = _allowed(released), _allowed(today), []
    for path, (types, values) in was.items():
        if path not in now:
            found.append(f"{path} has gone")
            continue
        new_types, new_values = now[path]
        found += [f"{path} may now be {each}" for each in sorted(new_types - types)]
        if values and new_values != values:
            found.append(f"{path} differs in {sorted(new_values ^ values, key=str)}")
    return found


def _parsed(members):
    names = members.replace("!", "").split()
    required = {each[:-1] for each in members.split() if each.endswith("!")}
    return set(names) - {"*"}, required, names[: names.index("*")] if "*" in names else []


def _marked(name, required):
    return name + "!" * bool(required)


def _choices(hint):
    if isinstance(hint, enum.EnumType):
        return [each.value for each in hint]
    if typing.get_origin(hint) is typing.Literal:
        return typing.get_args(hint)
    return [choice for each in typing.get_args(hint) for choice in _choices(each)]


def _commands(name, command):
    """A flag that takes a value ends in `=`. An argument's name is not part of the interface."""
    arguments, flags, hints = [], [], typing.get_type_hints(command.callback)
    for each in command.params:
        if each.param_type_name == "argument":
            label = f"argument{len(arguments) + 1}"
            arguments.append(_marked(label, each.required))
            flags += [f"{label}..."] * (each.nargs == -1)
        else:
            label = each.opts[0]
            flags += [
                _marked(flag + "=" * (not each.is_flag), each.required and flag == label)
                for flag in (*each.opts, *each.secondary_opts)
            ]
        flags += [f"{label}={choice}" for choice in _choices(hints.get(each.name))]
    yield name, [*arguments, "*", *flags]
    for word, each in getattr(command, "commands", {}).items():
        yield from _commands(f"{name} {word}", each)


def _nodes(root, node, path):
    """Every alternative at every path of a JSON Schema, whatever its models are called."""
    if not isinstance(node, dict):
        return
    if "$ref" in node:
        if driver := node.get("properties", {}).get("driver", {}).get("const"):
            path += f"({driver})"
        yield from _nodes(root, root["$defs"][node["$ref"].rpartition("/")[2]], path)
    elif alternatives := node.get("anyOf") or node.get("oneOf"):
        for each in alternatives:
            yield from _nodes(root, each, path)
    else:
        yield path, node
        for key, each in node.get("properties", {}).items():
            yield from _nodes(root, each, f"{path}.{key}")
        for each in (node.get("additionalProperties"), *node.get("patternProperties", {}).values()):
            yield from _nodes(root, each, f"{path}.*")
        for each in (node.get("items"), *node.get("prefixItems", ())):
            yield from _nodes(root, each, f"{path}[]")
        yield from _nodes(root, node.get("propertyNames"), f"{path}.<key>")


def _values(node):
    return [node["const"]] if "const" in node else node.get("enum", [])


def values_of(root, field):
    """The listed values of a top-level field, in all of a schema's alternatives."""
    return _allowed(root)[f".{field}"][1]


def _allowed(root):
    found = {}
    for path, node in _nodes(root, root, ""):
        types, values = found.setdefault(path, (set(), set()))
        types.add(node.get("type", "string" if path.endswith("<key>") else "anything"))
        values.update(_values(node))
    return found


def _configuration(root):
    members, required = {}, {}
    for path, node in _nodes(root, root, "config"):
        if names := [*node.get("properties", ()), *map(str, _values(node))]:
            members.setdefault(path, {}).update(dict.fromkeys(names))
        if "properties" in node:  # A key is required only if every form of its table requires it.
            needed = set(node.get("required", ()))
            required[path] = required.get(path, needed) & needed
    return {
        path: [_marked(name, name in required.get(path, ())) for name in names]
        for path, names in members.items()
    }


def unused_keys(root, configurations):
    """The keys in a configuration's JSON Schema that none of these parsed files gives."""
    keys = {
        f"{path}.{key}"
        for path, node in _nodes(root, root, "config")
        for key in node.get("properties", ())
    }

    def given(value, path):
        yield path
        for each in value if isinstance(value, list) else ():
            yield from given(each, f"{path}[]")
        for key, each in value.items() if isinstance(value, dict) else ():
            if path == "config.devices":
                yield from given(each, f"{path}.*({_driver(value, key)})")
            else:
                yield from given(each, f"{path}.{key if f'{path}.{key}' in keys else '*'}")

    return sorted(keys.difference(*(given(each, "config") for each in configurations)))


def _driver(devices, name):
    return devices[name].get("driver") or _driver(devices, devices[name]["like"])


def _parameters(function):
    if fields := getattr(function, "model_fields", None):  # No signature until it is first used.
        return ["*", *(_marked(name, each.is_required()) for name, each in fields.items())]
    found = [
        each
        for each in inspect.signature(function).parameters.values()
        if each.name != "self" and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    names = [_marked(each.name, each.default is each.empty) for each in found]
    names.insert(sum(each.kind != each.KEYWORD_ONLY for each in found), "*")
    return names


def _exported(name, thing):
    if not (isinstance(thing, type) and issubclass(thing, Exception)):
        yield f"{name}()", _parameters(thing)
    if not isinstance(thing, type):
        return
    members = sorted(each for each in _attributes(thing) if not each.startswith(("_", "model_")))
    # Users write drivers against these, so a new abstract or protocol method would break them.
    required = (
        members if typing.Protocol in thing.__bases__ else getattr(thing, "__abstractmethods__", ())
    )
    yield name, [_marked(each, each in required) for each in members]
    for each in members:
        if inspect.isfunction(found := getattr(thing, each, None)) or inspect.ismethod(found):
            yield f"{name}.{each}()", _parameters(found)


def _attributes(kind):
    """Methods, properties, fields and what is assigned to `self`, of Wearline's own classes."""
    found = set()
    for base in kind.__mro__:
        if base.__module__.startswith("wearline"):
            found |= {*vars(base), *inspect.get_annotations(base)}
            found |= {
                node.attr
                for node in ast.walk(ast.parse(inspect.getsource(base)))
                if isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and getattr(node.value, "id", None) == "self"
            }
    return found


def _bare(node, holds_names=False):
    """A JSON Schema without the keywords that validation ignores."""
    if isinstance(node, list):
        return [_bare(each) for each in node]
    if not isinstance(node, dict):
        return node
    return {
        key: _bare(each, not holds_names and key in ("properties", "$defs"))
        for key, each in node.items()
        if holds_names or key not in ANNOTATIONS
    }


def _write(file, entries):
    lines = (
        f"{json.dumps(key)}: {json.dumps(each, separators=(',', ':'))}"
        for key, each in entries.items()
    )
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()  # A release is recorded once.
    _write(folder / "interface.json", interface())
    names = (*MESSAGES, "waveform", "command")
    _write(folder / "schemas.json", {name: _bare(schema(name)) for name in names})
