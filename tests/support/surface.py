"""Finds changes to the library that would break a user's program. Run it to update the file."""

import inspect
import json
import re
import sys
import typing
from functools import cached_property
from types import SimpleNamespace, UnionType

import pandas as pd
import xarray as xr

import tailcast
from tests.support.shared import ROOT

COMMITTED = ROOT / "docs/library.json"
# Only pandas' stubs let a Series take a type.
_PANDAS = SimpleNamespace(DataFrame=pd.DataFrame, Series={typing.Any: pd.Series})
_NAMES = {"pd": _PANDAS, "xr": xr, **vars(tailcast)}
_BUILT_BY_USERS = ("Client",)


def current():
    """Returns each public function, class, method and attribute, by its dotted name."""
    found = {}
    for name in tailcast.__all__:
        if not inspect.isclass(public := getattr(tailcast, name)):
            found[name] = _function(public)
            continue
        own = [base for base in public.__mro__ if base.__module__.startswith("tailcast")]
        bases = [b.__name__ for b in public.__mro__[1:] if b not in own or b.__name__ in _NAMES]
        found[name] = {"bases": sorted(bases)}
        for base in reversed(own):
            for member, hint in typing.get_type_hints(base).items():
                found[f"{name}.{member}"] = {"gives": _types(hint)}
            for member, value in vars(base).items():
                is_special = member in ("__init__", "__enter__") and name in _BUILT_BY_USERS
                if not member.startswith("_") or is_special:
                    found[f"{name}.{member}"] = _member(value)
    return found


def _member(value):
    if isinstance(value, property | cached_property):
        return {"gives": _function(getattr(value, "fget", None) or value.func)["gives"]}
    return _function(value)


def _function(function):
    hints, takes = typing.get_type_hints(function, localns=_NAMES), {}
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, each in enumerate(parameters):
        if typing.get_origin(hint := hints[each.name]) is typing.Unpack:
            keywords = typing.get_type_hints(typing.get_args(hint)[0], localns=_NAMES)
            takes |= {name: {"types": _types(own)} for name, own in keywords.items()}
            continue
        takes[name := "**" if each.kind is each.VAR_KEYWORD else each.name] = {
            "types": _types(hint)
        }
        if each.kind < each.VAR_POSITIONAL:
            takes[name] |= {"position": position, "kind": each.kind.name}
        if each.default is not each.empty:
            takes[name]["default"] = each.default
        elif name != "**":
            takes[name]["required"] = True
    return {"takes": takes, "gives": _types(hints["return"])}


def _types(hint):
    """Returns the members of a union, or the choices of a literal, as words."""
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, UnionType):
        return sorted({each for part in parts for each in _types(part)})
    if origin is typing.Literal:
        return sorted(map(repr, parts))
    name = re.sub(r"\w+\.", "", getattr(origin or hint, "__name__", None) or str(hint))
    inner = ", ".join(" | ".join(_types(part)) for part in parts)
    return [f"{name}[{inner}]" if inner else name]


def breaks(old, new):
    """Old calls must stay valid and mean the same, and what they return must keep its type."""
    for name, before in old.items():
        if (after := new.get(name)) is None or ("takes" in before) != ("takes" in after):
            yield f"{name} is gone"
            continue
        if not set(before.get("bases", ())) <= set(after.get("bases", ())):
            yield f"{name} lost a base class"
        if not set(after.get("gives", ())) <= set(before.get("gives", ())):
            yield f"{name} may now give another type"
        were, are = before.get("takes", {}), after.get("takes", {})
        for parameter, was in were.items():
            if (now := are.get(parameter)) is None:
                yield f"{name}({parameter}) is gone"
            elif not set(was["types"]) <= set(now["types"]):
                yield f"{name}({parameter}) accepts less"
            else:
                kept = was.keys() - {"types", "required"}
                yield from (
                    f"{name}({parameter}) has another {k}" for k in kept if was[k] != now.get(k)
                )
        for parameter, now in are.items():
            if now.get("required") and not were.get(parameter, {}).get("required"):
                yield f"{name}({parameter}) is now required"


if __name__ == "__main__":
    if COMMITTED.exists() and (found := [*breaks(json.loads(COMMITTED.read_text()), current())]):
        sys.exit("\n".join(["These changes would break users' programs:", *found]))
    lines = (f" {json.dumps(name)}: {json.dumps(each)}" for name, each in current().items())
    COMMITTED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
