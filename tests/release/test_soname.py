"""No public struct changes under one soname. The headers in the history of git are the record."""

import re
import subprocess
from pathlib import Path

import pytest
from layouts import changes, layouts

ROOT = Path(__file__).resolve().parents[2]
INCLUDE = "framework/include"


def output(*command, **options):
    return subprocess.run(command, stdout=subprocess.PIPE, check=True, **options).stdout


def git(*words):
    return output("git", "-C", ROOT, *words)


def soversion(cmake_lists):
    return re.search(rb"project\(unmix VERSION (\d+\.\d+)", cmake_lists)[1].decode()


TODAY = soversion((ROOT / "CMakeLists.txt").read_bytes())


def test_the_soname_is_the_major_and_minor_version(unmix):
    assert f"[libunmix.so.{TODAY}]".encode() in output("readelf", "--dynamic", unmix.build / "lib/libunmix.so")


def test_the_structs_are_as_in_the_commit_that_brought_the_soname(tmp_path):
    if not (ROOT / ".git").exists() or git("rev-parse", "--is-shallow-repository").strip() == b"true":
        pytest.skip("this needs the whole history, as from git clone")
    commits = git("log", "--format=%h", r"-Gproject\(unmix VERSION", "--", "CMakeLists.txt").decode().split()
    assert commits
    now = layouts(ROOT / INCLUDE)
    assert {"unmix::Model", "unmix::Array", "unmix::Result", "unmix::sdk1::Layout"} <= now.keys()
    # None has today's soname while a new one is not yet committed.
    for commit in (each for each in commits if soversion(git("show", f"{each}:CMakeLists.txt")) == TODAY):
        (folder := tmp_path / commit).mkdir()
        output("tar", "-xC", folder, input=git("archive", f"{commit}:{INCLUDE}"))
        if changed := changes(layouts(folder), now):
            advice = f"libunmix.so.{TODAY} came with {commit}, and since then {', '.join(changed)} changed."
            advice += " Raise the minor version in CMakeLists.txt, in the same commit as the change."
            pytest.fail("\n".join([advice, *changed.values()]), pytrace=False)


HEADER = """
template <class Item> struct List { Item* items; };
namespace unmix {
using Index = long;
enum class Rule : char { first, second };
struct Base { double x; };
struct Plain : Base { bool flag; Rule rule; double a; double b; List<Index> list; };
class Closed { struct Inner { int count; }; Inner* inner_; virtual void f(); virtual void g(); };
template <class Scalar> struct Generic { Scalar value; };
namespace adapters { struct Hidden { int n; }; }
}
"""
EDITS = {
    "a member in padding": ("Rule rule;", "Rule rule; bool more;", "Plain"),
    "a member at the end": ("list;", "list; int more;", "Plain"),
    "a member less": ("double b;", "", "Plain"),
    "the order": ("double a; double b;", "double b; double a;", "Plain"),
    "a type of the same size": ("double a;", "long a;", "Plain"),
    "a type behind an alias": ("Index = long", "Index = int", "Plain"),
    "an offset alone": ("Rule rule;", "alignas(2) Rule rule;", "Plain"),
    "the size of an enum": ("Rule : char", "Rule : short", "Plain"),
    "a base": ("double x;", "double x, y;", "Base Plain"),
    "a private, nested struct": ("int count;", "long count;", "Closed::Inner"),
    "the virtual functions": ("f(); virtual void g();", "g(); virtual void f();", "Closed"),
    "a template": ("Scalar value;", "Scalar value, more;", "Generic"),
    "a new struct": ("struct Base", "struct New {}; struct Base", "New"),
    "an enumerator": ("second", "second, third", ""),
    "a function and a default": ("double x;", "double x = 1; void f(); /* a remark */", ""),
    "an adapter": ("int n;", "long n;", ""),
}


@pytest.mark.parametrize(("old", "new", "names"), EDITS.values(), ids=EDITS)
def test_what_counts_as_a_change(tmp_path, old, new, names):
    def of(text):
        (tmp_path / "header.hpp").write_text(text)
        return layouts(tmp_path)

    assert HEADER.count(old) == 1
    assert list(changes(of(HEADER), of(HEADER.replace(old, new)))) == [f"unmix::{name}" for name in names.split()]
