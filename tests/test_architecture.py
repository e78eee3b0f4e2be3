import ast
from pathlib import Path

import tkspec

PACKAGE = Path(tkspec.__file__).parent
LAYERS = ["errors limits files display version", "units", "expressions", "data", "spec", "system", "symbolic"]
LAYERS += ["codegen", "compiler", "formats", "simulation", "endpoints", "verification", "population", "structure"]
LAYERS += ["fitting", "reporting", "app", "cli __main__ __init__"]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}


def own_imports(path):
    nodes = (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.ImportFrom))
    names = (f"{node.module}.{alias.name}" for node in nodes for alias in node.names)
    return [name for name in names if name.startswith("tkspec.")]


def test_data_flows_one_way():
    upward = [
        (path.name, name)
        for path in PACKAGE.rglob("*.py")
        for name in own_imports(path)
        if RANK[name.split(".")[1]] > RANK[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
    ]
    assert not upward


def test_the_runtime_needs_nothing_else_of_tkspec_and_repeats_no_name():
    paths = list((PACKAGE / "codegen" / "runtime").glob("*.py"))
    assert all(name.startswith("tkspec.codegen.runtime.") for path in paths for name in own_imports(path))
    nodes = [node for path in paths for node in ast.parse(path.read_text(encoding="utf-8")).body]
    names = [node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)]
    names += [node.targets[0].id for node in nodes if isinstance(node, ast.Assign)]
    assert len(names) == len(set(names))


def test_every_public_name_can_be_imported():
    assert all(getattr(tkspec, name) for name in tkspec.__all__)


def test_only_the_driver_joins_the_stages():
    stages = {"lower", "plan", "build_rate_matrix", "generate", "load_module"}
    users = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if path.name != "__init__.py" and stages & {name.rpartition(".")[2] for name in own_imports(path)}
    }
    assert users == {"compiler.py", "symbolic/plan.py"}


def test_every_error_has_a_code():
    calls = [
        (path.name, node)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "TkspecError"
    ]
    assert calls
    assert not [(name, call.lineno) for name, call in calls if "code" not in [each.arg for each in call.keywords]]
