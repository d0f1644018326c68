"""Sentence embeddings of WordNet's definitions, and of a million mixed texts."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from .cache import Array, cached

WORDNET = Path("/usr/share/wordnet")
CHUNK = 5000  # texts in one cache file, so that an interrupted run resumes
BATCH = 64
QUICK_TOKENS = 32

Encoder = Callable[[list[str]], Array]


def _synsets() -> list[str]:
    """WordNet's lines, in a fixed random order."""
    if not WORDNET.is_dir():
        raise FileNotFoundError(f"{WORDNET} is missing: install the package wordnet-base")
    lines = [
        line
        for part in ("noun", "verb", "adj", "adv")
        for line in (WORDNET / f"data.{part}").read_text().splitlines()
        if line[0].isdigit()
    ]
    return [lines[i] for i in np.random.default_rng(0).permutation(len(lines))]


def definitions() -> list[str]:
    """Every synset's definition, without its examples."""
    return [line.split("| ", 1)[1].split('; "')[0].strip() for line in _synsets()]


def words() -> list[str]:
    """The first word of each synset, where that is a single one."""
    return [word for line in _synsets() if (word := line.split()[4]).isalpha()]


def _onnx_minilm(texts: list[str], weights: str, most_tokens: int | None) -> Array:
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    model = "Xenova/all-MiniLM-L6-v2"
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = len(os.sched_getaffinity(0))  # by default it ignores taskset
    session = onnxruntime.InferenceSession(hf_hub_download(model, weights), options)
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    tokenizer.padding = None
    compiled = tokenizer.compile()
    tokens = [compiled.encode(text).ids for text in texts]
    if most_tokens:  # the last token marks the end, and stays
        tokens = [[*ids[:-1][: most_tokens - 1], ids[-1]] for ids in tokens]
    lengths = np.array([len(ids) for ids in tokens])
    vectors = np.empty((len(texts), 384), np.float32)
    for length in np.unique(lengths):  # batches of one length need no padding
        rows = np.flatnonzero(lengths == length)
        for batch in np.split(rows, range(BATCH, len(rows), BATCH)):
            ids = np.array([tokens[row] for row in batch], np.int64)
            inputs = {
                "input_ids": ids,
                "attention_mask": np.ones_like(ids),
                "token_type_ids": np.zeros_like(ids),
            }
            vectors[batch] = session.run(None, inputs)[0].mean(axis=1)
    return vectors


def minilm(texts: list[str]) -> Array:
    """all-MiniLM-L6-v2 in float32, with ONNX Runtime."""
    return _onnx_minilm(texts, "onnx/model.onnx", None)


def quick_minilm(texts: list[str]) -> Array:
    """The same with 8-bit weights, on the start of each text: a million take under a core-hour."""
    return _onnx_minilm(texts, "onnx/model_quantized.onnx", QUICK_TOKENS)


def mpnet(texts: list[str]) -> Array:
    """all-mpnet-base-v2 with PyTorch, in float32. It takes over an hour of one core."""
    from sentence_transformers import SentenceTransformer

    model = SentenceTransformer("sentence-transformers/all-mpnet-base-v2", device="cpu")
    return np.asarray(model.encode(texts, batch_size=BATCH), np.float32)


def embed(name: str, texts: list[str], encoder: Encoder, count: int | None = None) -> Array:
    """The first `count` texts, or all, as vectors, cached under their name and the encoder's.

    The last chunk is embedded whole, so that the cache also serves a larger count.
    """
    return np.concatenate(
        [
            cached(
                f"{name}-{encoder.__name__}-{start}", partial(encoder, texts[start : start + CHUNK])
            )
            for start in range(0, len(texts[:count]), CHUNK)
        ]
    )[:count]
