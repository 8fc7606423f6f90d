"""The public structs and classes of a tree of headers, as clang lays them out. Nothing here lists them."""

import difflib
import json
import re
import subprocess


def clang(include, text, *options):
    """What clang prints for every header followed by `text`, without the places in those headers."""
    headers = "".join(f"#include <{file.relative_to(include)}>\n" for file in sorted(include.rglob("*.hpp")))
    eigen = subprocess.run(["pkg-config", "--cflags", "eigen3"], capture_output=True, text=True, check=True).stdout
    command = ["clang++", "-std=c++20", "-fsyntax-only", "-fno-access-control", f"-I{include}", *eigen.split()]
    command += [word for option in options for word in ("-Xclang", option)]
    done = subprocess.run([*command, "-xc++", "-"], input=headers + text, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return re.sub(rf" at {re.escape(str(include))}[^)]*", "", done.stdout)


def definitions(nodes, scope="", in_template=False):
    """Each class with its full name. Those in `adapters` are hidden inside each plugin, and so are not public."""
    for node in nodes:
        kind, name, inner = node.get("kind"), scope + node.get("name", ""), node.get("inner", [])
        if kind == "NamespaceDecl" and name != "unmix::adapters":
            yield from definitions(inner, name + "::")
        elif kind == "ClassTemplateDecl":
            yield from definitions(inner, scope, in_template=True)
        elif kind == "CXXRecordDecl" and node.get("completeDefinition") and "name" in node:
            yield name, node, in_template
            yield from definitions(inner, name + "::", in_template)


def declared(node):
    """The bases, the data members and the virtual functions, in their order. That is all that a template has."""
    members = [each for each in node.get("inner", []) if each["kind"] == "FieldDecl" or each.get("virtual")]
    return [f"{each['type']['qualType']} {each.get('name', '')}" for each in [*node.get("bases", []), *members]]


def layouts(include):
    """For each class, lines that give its members, private ones too, their offsets and true types, and its size."""
    tree = clang(include, "", "-ast-dump=json", "-ast-dump-filter=unmix")
    roots = json.loads("[" + tree.replace("\n}\n{", "\n},{") + "]")
    found = list(definitions(root for root in roots if root.get("name") == "unmix"))
    lines = {name: declared(node) for name, node, _ in found}
    whole = [name for name, _, in_template in found if not in_template]
    probe = "".join(
        f"struct Probe{k} {{ {name} of; }}; char size{k}[sizeof(Probe{k})];" for k, name in enumerate(whole)
    )
    dump = clang(include, probe, "-fdump-record-layouts", "-fdump-record-layouts-canonical")
    for k, name in enumerate(whole):
        lines[name] += re.search(rf"\| struct Probe{k}\n(.*?nvalign=\d+)", dump, re.DOTALL)[1].splitlines()
    return lines


def changes(old, new):
    """For each class that was added, removed or changed, the difference as text."""
    return {
        name: "\n".join(difflib.unified_diff(old.get(name, []), new.get(name, []), name, name, n=0, lineterm=""))
        for name in sorted(old.keys() | new.keys())
        if old.get(name) != new.get(name)
    }
