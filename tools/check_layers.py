"""Usage: python tools/check_layers.py [SOURCE-DIRECTORY]

Report each #include that goes against the layout in docs/design.md, and each cycle of includes.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path, PurePosixPath

# Each may include itself and those before it. "." holds the headers directly under src/.
LAYERS = (
    "core",
    ".",
    "page",
    "forest",
    "table",
    "search",
    "shape",
    "join",
    "calibrate",
    "build",
    "am",
    "func",
)

# The order would allow these, but the folder's job does not.
FORBIDDEN = {
    "table": re.compile(r"forest/"),
    "search": re.compile(r"page/(locks|space)\.h|forest/leaf_(write|edit)\.h"),
    "shape": re.compile(r"search/"),
}

# Record structs. A header that included one would show it to its own users.
FORMAT_HEADER = re.compile(r"forest/v\d+\w*\.h")

INCLUDE = re.compile(r'^\s*#\s*include\s*(["<])([^">]+)[">]', re.MULTILINE)


def includes_of(text: str) -> Iterator[tuple[int, bool, str]]:
    """The line, whether it is quoted, and the name, of each include."""
    for found in INCLUDE.finditer(text):
        yield text.count("\n", 0, found.end()) + 1, found[1] == '"', found[2]


def layer_of(name: str) -> str:
    return str(PurePosixPath(name).parent)


def module_of(name: str) -> str:
    """A header and its source file count as one, since their functions can call each other."""
    return str(PurePosixPath(name).with_suffix(""))


def problem_with_ours(source: str, target: str) -> str | None:
    here, there = layer_of(source), layer_of(target)
    if there in LAYERS and LAYERS.index(there) > LAYERS.index(here):
        return f"{here}/ must not include {target}, which is in a later layer"
    if here in FORBIDDEN and FORBIDDEN[here].match(target):
        return f"{here}/ must not include {target}"
    may_see_structs = FORMAT_HEADER.fullmatch(source) or (here, source[-2:]) == ("forest", ".c")
    if FORMAT_HEADER.fullmatch(target) and not may_see_structs:
        return f"only the .c files of forest/ may include {target}"
    return None


def problem_with_other(root: Path, source: str, target: str, is_quoted: bool) -> str | None:
    if ((root / source).parent / target).exists():
        return f"{target} must be named by its path from the top of the sources"
    if layer_of(source) == "core" and is_quoted:
        return f"core/ must not include {target}, or any header of PostgreSQL"
    return None


def find_problems(root: Path) -> Iterator[str]:
    sources = sorted(path.relative_to(root).as_posix() for path in root.rglob("*.[ch]"))
    if not sources:
        yield f"{root}: no source files"
    uses: dict[str, set[str]] = {module_of(source): set() for source in sources}
    for source in sources:
        if layer_of(source) not in LAYERS:
            yield f"{source}: its folder is not one of the layers"
            continue
        for line, is_quoted, target in includes_of((root / source).read_text()):
            if target in sources:
                uses[module_of(source)] |= {module_of(target)} - {module_of(source)}
                problem = problem_with_ours(source, target)
            else:
                problem = problem_with_other(root, source, target, is_quoted)
            if problem:
                yield f"{source}:{line}: {problem}"
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as cycle:
        yield "a cycle of includes: " + " > ".join(reversed(cycle.args[1]))


def main() -> int:
    root = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent.parent / "src"
    problems = list(find_problems(root))
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
