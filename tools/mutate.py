"""Make small faults in a copy of the source, one at a time, and list those that no test notices.

python tools/mutate.py audit 40 tests/audit

The arguments are a folder or file of src/mpmdb, the number of faults, and what to pass to pytest.

The sample is seeded by $MUTATE_SEED. Each fault moves a threshold, reverses a comparison, or swaps
`and` with `or`.
"""

import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
REVERSED = {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt}
REVERSED |= {ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.And: ast.Or, ast.Or: ast.And}


def faults(tree):
    """Yield a node, the name of one of its fields, and a wrong value for that."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Compare) and type(node.ops[0]) in REVERSED:
            yield node, "ops", [REVERSED[type(node.ops[0])](), *node.ops[1:]]
        if isinstance(node, ast.BoolOp):
            yield node, "op", REVERSED[type(node.op)]()
        if isinstance(node, ast.Compare) or (isinstance(node, ast.Assign) and node in tree.body):
            for number in ast.walk(node):
                value = getattr(number, "value", None)
                if type(value) in (int, float) and value not in (0, 1):
                    yield number, "value", value + (value // 2 or value / 2)


def main(target, count, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        package = shutil.copytree(ROOT / "src/mpmdb", Path(folder, "mpmdb"))
        for part in "pipelines", "sql", "data":
            shutil.copytree(ROOT / part, package / part)
        files = [package / target] if target.endswith(".py") else (package / target).rglob("*.py")
        trees = {path: ast.parse(path.read_text("utf-8")) for path in sorted(files)}
        found = [(path, *fault) for path, tree in trees.items() for fault in faults(tree)]
        random.Random(os.environ.get("MUTATE_SEED", "0")).shuffle(found)
        command = [sys.executable, "-m", "pytest", "-qx", "-p", "no:cacheprovider", *arguments]

        def passes():
            environment = os.environ | {"PYTHONPATH": folder, "PYTHONDONTWRITEBYTECODE": "1"}
            return not subprocess.run(command, env=environment, capture_output=True).returncode

        if not passes():
            sys.exit("The tests fail even without a fault.")
        unnoticed = 0
        for path, node, field, wrong in (chosen := found[: int(count)]):
            original, right = path.read_bytes(), getattr(node, field)
            setattr(node, field, wrong)
            path.write_text(ast.unparse(trees[path]), "utf-8")
            if passes():
                unnoticed += 1
                print(f"{path.relative_to(package)}:{node.lineno}: {ast.unparse(node)}", flush=True)
            setattr(node, field, right)
            path.write_bytes(original)
        print(f"{unnoticed} of {len(chosen)} faults went unnoticed, of {len(found)} possible.")


if __name__ == "__main__":
    main(*sys.argv[1:])
