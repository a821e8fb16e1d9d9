"""Prefect may change its private packages in any release, so the flows must not lean on them."""

import ast
import tomllib
from importlib import import_module

from tests.conftest import REPOSITORY

TREES = [ast.parse(path.read_text()) for path in (REPOSITORY / "healthindex/flows").glob("*.py")]
NODES = [node for tree in TREES for node in ast.walk(tree)]
IMPORTS = [
    (node.module, alias.name)
    for node in NODES
    if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "prefect"
    for alias in node.names
]


def is_private(dotted):
    return any(part.startswith("_") for part in dotted.split("."))


def test_no_private_name_is_imported():
    modules = [alias.name for node in NODES if isinstance(node, ast.Import) for alias in node.names]
    names = [*(f"{module}.{name}" for module, name in IMPORTS), *modules]
    assert IMPORTS and not [name for name in names if name.startswith("prefect") and is_private(name)]


def test_the_only_method_inherited_from_a_private_package_comes_with_a_bound_on_prefect():
    homes = {name: module for module, name in IMPORTS}
    inherited = {
        f"{node.value.id}.{node.attr}"
        for node in NODES
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in homes
        if is_private(node.attr)
        or is_private(defining_module(homes[node.value.id], node.value.id, node.attr))
    }
    assert inherited == {"EventsWorker.drain_all"}
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
    assert "prefect>=3.9,<3.10" in project["dependencies"]


def defining_module(module, owner, attribute):
    method = getattr(getattr(import_module(module), owner), attribute, None)
    return getattr(method, "__module__", module)
