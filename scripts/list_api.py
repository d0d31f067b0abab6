"""Turns rustdoc's JSON of a release into Rust that compiles only while all of its API is there.

It names every public path, calls every function, reads every field, builds every struct and
matches every enum that a user may, implements every trait, and asks for every trait of a type.
"""

import argparse
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = Any

# Rustdoc gives the private module that defines a foreign item. These are where users find those
# that are not at the top of their crate or in its first module.
FOREIGN_PATHS = {
    "Reflect": "bevy::reflect::Reflect",
    "Task": "bevy::tasks::Task",
}
# Traits that users rely on. The rest are made by derives for their own use.
KEPT_TRAITS = re.compile(
    "Clone|Copy|Debug|Default|Deref|DerefMut|Display|Eq|Error|From|FromIterator|FromStr|Hash"
    "|Iterator|Ord|PartialEq|PartialOrd|Send|Sync|TryFrom|Asset|Component|EntityEvent|Event"
    "|Message|Plugin|PluginGroup|Reflect|Resource|SystemParam|SystemSet"
)
# The keys under which rustdoc has the numbers of items.
ID_KEYS = {"id", "items", "impls", "fields", "variants", "tuple"}


def tagged(value: Json) -> tuple[str, Json]:
    """Takes apart one of serde's enums."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def merged(crates: list[Json]) -> Json:
    """The first crate with the items of the others, so that its re-exports can be followed."""
    # Each crate numbers items in its own way, but all agree on the path that defines one.
    numbers: dict[object, int] = {}

    def renumber(crate: Json, value: Json, holds_ids: bool) -> Json:
        if isinstance(value, dict):
            return {key: renumber(crate, each, key in ID_KEYS) for key, each in value.items()}
        if isinstance(value, list):
            return [renumber(crate, each, holds_ids) for each in value]
        if holds_ids and type(value) is int:
            known = crate["paths"].get(str(value))
            name = (known["kind"], *known["path"]) if known else (id(crate), value)
            return numbers.setdefault(name, len(numbers))
        return value

    whole: Json = {"root": renumber(crates[0], crates[0]["root"], True), "index": {}, "paths": {}}
    for crate in crates:
        for table in ("index", "paths"):
            for key, entry in crate[table].items():
                if table == "paths" or entry["crate_id"] == 0:
                    number = str(renumber(crate, int(key), True))
                    whole[table].setdefault(number, renumber(crate, entry, False))
    return whole


class Api:
    """A crate's items, and the paths by which users reach them."""

    def __init__(self, crate: Json) -> None:
        self.crate = crate
        self.paths: list[str] = []
        self.names: dict[int, str] = {}
        self.self_type = "Self"
        modules = [(self.item(crate["root"])["name"], crate["root"])]
        for prefix, module in modules:
            for name, target in self.members(module):
                self.paths.append(f"{prefix}::{name}")
                if item := self.item(target):
                    if "module" in item["inner"]:
                        modules.append((self.paths[-1], target))
                    elif "::prelude::" in self.names.get(target, "::prelude::"):
                        self.names[target] = self.paths[-1]

    def item(self, key: int | None) -> Json:
        return self.crate["index"].get(str(key))

    def members(self, module: int) -> Iterator[tuple[str, int]]:
        for key in self.item(module)["inner"]["module"]["items"]:
            kind, inner = tagged(self.item(key)["inner"])
            if kind == "use" and inner["is_glob"]:
                yield from self.members(inner["id"])
            elif kind in ("use", "extern_crate"):
                yield inner["name"], inner.get("id")
            elif kind != "impl":
                yield self.item(key)["name"], key

    def path(self, path: Json) -> str:
        return self.name(path["id"]) + self.arguments(path["args"])

    def name(self, key: int) -> str:
        if key in self.names:
            return self.names[key]
        crate, *modules, name = self.crate["paths"][str(key)]["path"]
        if name in FOREIGN_PATHS:
            return FOREIGN_PATHS[name]
        if crate in ("core", "alloc", "std"):
            return f"std::{modules[0]}::{name}"
        if crate == "glam":
            return f"bevy::math::{name}"
        if crate == "bevy_ecs":
            return f"bevy::ecs::{modules[0]}::{name}"
        return f"{crate.replace('bevy_', 'bevy::')}::{name}"

    def arguments(self, arguments: Json) -> str:
        if not arguments:
            return ""
        kind, inner = tagged(arguments)
        if kind == "parenthesized":
            return self.signature(inner["inputs"], inner["output"])
        parts = [
            self.type(value) if tag == "type" else value if tag == "lifetime" else value["expr"]
            for tag, value in map(tagged, inner["args"])
        ]
        for each in inner["constraints"]:
            tag, value = tagged(each["binding"])
            bound = f" = {self.type(value['type'])}" if tag == "equality" else self.bounds(value)
            parts.append(each["name"] + (bound if tag == "equality" else f": {bound}"))
        return f"<{', '.join(parts)}>" if parts else ""

    def signature(self, inputs: list[Json], output: Json) -> str:
        result = f" -> {self.type(output)}" if output else ""
        return f"({', '.join(map(self.type, inputs))}){result}"

    def bounds(self, bounds: list[Json]) -> str:
        return " + ".join(
            "?" * (value["modifier"] == "maybe") + self.path(value["trait"])
            if tag == "trait_bound"
            else value
            for tag, value in map(tagged, bounds)
            if tag != "use"
        )

    def type(self, type_: Json) -> str:
        match tagged(type_):
            case "resolved_path", path:
                return self.path(path)
            case "generic" | "primitive", name:
                return str(self.self_type if name == "Self" else name)
            case "tuple", parts:
                return f"({', '.join(map(self.type, parts))}{',' * (len(parts) == 1)})"
            case "slice", element:
                return f"[{self.type(element)}]"
            case "array", {"type": element, "len": length}:
                return f"[{self.type(element)}; {length}]"
            case "borrowed_ref", {"lifetime": life, "is_mutable": is_mutable, "type": target}:
                text = self.type(target)
                text = f"({text})" if " + " in text and text.startswith(("dyn", "impl")) else text
                return f"&{life + ' ' if life else ''}{'mut ' * is_mutable}{text}"
            case "impl_trait", bounds if "HasLayers" in self.bounds(bounds):
                return "bevy_fathom::terrain::Terrain"  # The trait is hidden, and stands for that.
            case "impl_trait", bounds:
                return f"impl {self.bounds(bounds)}"
            case "dyn_trait", {"traits": traits, "lifetime": life}:
                parts = [self.path(each["trait"]) for each in traits] + [life] * bool(life)
                return f"dyn {' + '.join(parts)}"
            case "qualified_path", {"name": name, "self_type": owner}:
                return f"{self.type(owner)}::{name}"
            case "function_pointer", {"sig": sig}:
                return "fn" + self.signature([each for _, each in sig["inputs"]], sig["output"])
        raise SystemExit(f"list_api.py cannot write this type: {type_}")

    def generics(self, *scopes: Json) -> tuple[str, str]:
        """The parameters of some nested scopes, and their `where` clause."""
        lifetimes, others, clauses = [], [], []
        for scope in scopes:
            for parameter in scope["params"]:
                name, (kind, inner) = parameter["name"], tagged(parameter["kind"])
                if kind == "lifetime":
                    lifetimes.append(name)
                elif kind == "const":
                    others.append(f"const {name}: {self.type(inner['type'])}")
                elif not inner["is_synthetic"]:
                    others.append(f"{name}: {self.bounds(inner['bounds'])}".removesuffix(": "))
            for kind, inner in map(tagged, scope["where_predicates"]):
                if kind == "bound_predicate":
                    clauses.append(f"{self.type(inner['type'])}: {self.bounds(inner['bounds'])}")
        parameters = ", ".join(lifetimes + others)
        return f"<{parameters}>" * bool(parameters), f" where {', '.join(clauses)}" * bool(clauses)


def check(api: Api, scopes: list[Json], inputs: str, body: str, prefix: str = "") -> str:
    parameters, clause = api.generics(*scopes)
    return f"const _: () = {{ {prefix}fn f{parameters}({inputs}){clause} {{ {body} }} }};"


def call(api: Api, path: str, function: Json, scopes: list[Json]) -> str:
    inputs = [api.type(each) for _, each in function["sig"]["inputs"]]
    is_async, output = function["header"]["is_async"], function["sig"]["output"]
    named = [
        each["name"]
        for each in function["generics"]["params"]
        if not each["kind"].get("type", {"is_synthetic": True})["is_synthetic"]
    ]
    path += f"::<{', '.join(named)}>" * bool(named)
    value = f"{path}({', '.join(f'a{n}' for n in range(len(inputs)))}){'.await' * is_async}"
    result = api.type(output) if output else "()"
    if result.startswith("impl ") and "Iterator<" in result:
        item = output["impl_trait"][0]["trait_bound"]["trait"]["args"]["angle_bracketed"]
        result = f"Option<{api.type(item['constraints'][0]['binding']['equality']['type'])}>"
        value += ".next()"
    body = f"let _: {'_' if 'impl ' in result else result} = {value};"
    arguments = ", ".join(f"a{n}: {each}" for n, each in enumerate(inputs))
    return check(api, [*scopes, function["generics"]], arguments, body, "async " * is_async)


def is_exhaustive(item: Json) -> bool:
    return "non_exhaustive" not in item["attrs"]


def fields(api: Api, path: str, item: Json, shape: Json) -> tuple[str, str]:
    """A pattern that takes a struct or a variant apart, and code that checks what it binds."""
    kind, inner = tagged(shape)
    keys = inner if kind == "tuple" else inner["fields"] if inner else []
    found = [api.item(key) for key in keys if key is not None]
    is_hidden = len(found) < len(keys) or (
        kind != "tuple" and inner and inner["has_stripped_fields"]
    )
    bound = [f"{field['name']}: f{n}" for n, field in enumerate(found)]
    pattern = (
        f"{path} {{ {', '.join(bound + ['..'] * bool(is_hidden or not is_exhaustive(item)))} }}"
    )
    types = (api.type(field["inner"]["struct_field"]) for field in found)
    return pattern, " ".join(f"let _: &{each} = f{n};" for n, each in enumerate(types))


def layout(api: Api, path: str, item: Json) -> str:
    kind, inner = tagged(item["inner"])
    names = ", ".join(each["name"] for each in inner["generics"]["params"])
    api.self_type = path + f"<{names}>" * bool(names)
    if kind == "struct":
        arms = [fields(api, path, item, inner["kind"])]
    else:
        arms = [
            fields(api, f"{path}::{each['name']}", each, each["inner"]["variant"]["kind"])
            for each in map(api.item, inner["variants"])
        ]
        arms += [("_", "")] * (not is_exhaustive(item))
    body = " ".join(f"{pattern} => {{ {code} }}" for pattern, code in arms)
    return check(api, [inner["generics"]], f"a: &{api.self_type}", f"match a {{ {body} }}")


def implementation(api: Api, block: Json) -> Iterator[str]:
    if block["blanket_impl"] or block["is_negative"]:
        return
    if not block["trait"]:
        api.self_type = api.type(block["for"])
        for member in map(api.item, block["items"]):
            kind, inner = tagged(member["inner"])
            path = f"<{api.self_type}>::{member['name']}"
            if kind == "function":
                yield call(api, path, inner, [block["generics"]])
            else:
                body = f"let _: {api.type(inner['type'])} = {path};"
                yield check(api, [block["generics"]], "", body)
        return
    is_ours = block["trait"]["id"] in api.names
    is_kept = is_ours or KEPT_TRAITS.fullmatch(block["trait"]["path"].split("::")[-1])
    is_generic = any("lifetime" not in each["kind"] for each in block["generics"]["params"])
    if is_kept and not is_generic:
        api.self_type = api.type(block["for"])
        bound = re.sub(r"&(?!')", "&'static ", api.path(block["trait"]))
        body = f"fn is<T: {bound}>() {{}} is::<{api.self_type}>();"
        yield check(api, [{**block["generics"], "where_predicates": []}], "", body)


def trait(api: Api, path: str, inner: Json) -> Iterator[str]:
    """Implements it with what it required, for a type that has all that it asked of `Self`."""
    wanted = [
        value["trait"]["id"] for tag, value in map(tagged, inner["bounds"]) if tag != "outlives"
    ]
    if any(key not in api.names and str(key) not in api.crate["paths"] for key in wanted):
        return  # It is sealed.
    api.self_type = "Self"
    members = []
    for member in map(api.item, inner["items"]):
        kind, detail = tagged(member["inner"])
        if kind == "assoc_type":
            members.append((f"type {member['name']} = f32;", False))
        elif kind == "function":
            parameters, clause = api.generics(detail["generics"])
            sig = detail["sig"]
            inputs = ", ".join(f"{name}: {api.type(each)}" for name, each in sig["inputs"])
            result = f" -> {api.type(sig['output'])}" if sig["output"] else ""
            text = f"fn {member['name']}{parameters}({inputs}){result}{clause} {{ loop {{}} }}"
            members.append((text, detail["has_body"]))
    for has_optional in (False, True):
        body = " ".join(text for text, is_optional in members if has_optional or not is_optional)
        head = f"impl {path} for T where for<'z> T: {api.bounds(inner['bounds'])}"
        yield f"const _: () = {{ struct T; {head} {{ {body} }} }};"


def checks(api: Api) -> Iterator[str]:
    yield from (f"use {path} as _;" for path in sorted(api.paths))
    for key, path in sorted(api.names.items(), key=lambda pair: pair[1]):
        item = api.item(key)
        kind, inner = tagged(item["inner"])
        if kind == "function":
            yield call(api, path, inner, [])
        elif kind == "constant":
            yield check(api, [], "", f"let _: {api.type(inner['type'])} = {path};")
        elif kind == "trait":
            yield from trait(api, path, inner)
        elif kind in ("struct", "enum"):
            yield layout(api, path, item)
            for block in inner["impls"]:
                yield from implementation(api, api.item(block)["inner"]["impl"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("json", type=Path, nargs="+", help="what rustdoc wrote for each crate")
    paths = sorted(parser.parse_args().json, key=lambda path: path.stem != "bevy_fathom")
    api = Api(merged([json.loads(path.read_text()) for path in paths]))
    print("// Generated by `scripts/check-release --record`. It is compiled, and never run.")
    print("#![allow(warnings)]")
    print(*dict.fromkeys(checks(api)), sep="\n")


if __name__ == "__main__":
    main()
