"""The check of includes, on small trees that each break one rule."""

import check_layers
import pytest

SOUND = {
    "core/code.h": "#include <math.h>",
    "growable.h": '#include "core/code.h"\n#include "utils/memutils.h"',
    "page/locks.h": '#include "growable.h"',
    "forest/v1.h": '#include "page/locks.h"',
    "forest/meta.h": "",
    "forest/meta.c": '#include "forest/meta.h"\n#include "forest/v1.h"\n#include "forest/rows.h"',
    "forest/rows.h": "",
    "search/search.h": '#include "forest/meta.h"',
    "func/info.c": '#include "postgres.h"\n#include "search/search.h"',
}


def problems(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text)
    return list(check_layers.find_problems(root))


def test_a_sound_tree_passes(tmp_path):
    assert problems(tmp_path, SOUND) == []


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("page/a.c", '\n\n#include "forest/meta.h"', "page/a.c:3: page/ must not include"),
        ("page/a.c", "  # include <forest/meta.h>", "later layer"),
        ("core/a.c", '#include "growable.h"', "later layer"),
        ("core/a.c", '#include "postgres.h"', "any header of PostgreSQL"),
        ("table/a.c", '#include "forest/meta.h"', "table/ must not include"),
        ("search/a.c", '#include "page/locks.h"', "search/ must not include"),
        ("shape/a.c", '#include "search/search.h"', "shape/ must not include"),
        ("func/a.c", '#include "forest/v1.h"', "only the .c files of forest/"),
        ("forest/a.h", '#include "forest/v1.h"', "only the .c files of forest/"),
        ("page/a.c", '#include "../forest/meta.h"', "by its path"),
        ("forest/a.h", '#include "v1.h"', "by its path"),
        ("storage/a.c", "", "not one of the layers"),
        ("forest/rows.c", '#include "forest/meta.h"', "a cycle of includes: forest/"),
    ],
)
def test_a_broken_rule_is_reported(tmp_path, name, text, complaint):
    [problem] = problems(tmp_path, SOUND | {name: text})
    assert complaint in problem


def test_a_directory_without_sources_does_not_pass(tmp_path):
    assert problems(tmp_path, {}) == [f"{tmp_path}: no source files"]
