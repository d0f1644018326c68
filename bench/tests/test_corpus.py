"""Cutting prose into the texts that are embedded."""

from rpbench import corpus


def test_prose_is_cut_at_paragraphs_and_sentence_ends():
    prose = "One e.g. this\n  line. [Obs.] Two?\n \nThree"
    assert list(corpus.sentences(prose)) == ["One e.g. this line.", "Two?", "Three"]


def test_markup_repeats_and_non_prose_are_dropped():
    pieces = ["a {broken} arrow <x>", "A Broken arrow", "word", "0x1f 0x20 at ab", "to be " * 41]
    found = corpus.distinct_texts(corpus.Text(*piece) for piece in enumerate(pieces))
    assert found == [(0, "a broken arrow")]
