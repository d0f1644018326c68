"""Sentence embeddings of WordNet's definitions."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from .cache import Array, cached

WORDNET = Path("/usr/share/wordnet")
CHUNK = 5000  # definitions in one cache file, so that an interrupted run resumes
BATCH = 64

Encoder = Callable[[list[str]], Array]


def definitions() -> list[str]:
    """Every synset's definition, without its examples, in a fixed random order."""
    if not WORDNET.is_dir():
        raise FileNotFoundError(f"{WORDNET} is missing: install the package wordnet-base")
    texts = [
        line.split("| ", 1)[1].split('; "')[0].strip()
        for part in ("noun", "verb", "adj", "adv")
        for line in (WORDNET / f"data.{part}").read_text().splitlines()
        if line[0].isdigit()
    ]
    return [texts[i] for i in np.random.default_rng(0).permutation(len(texts))]


def minilm(texts: list[str]) -> Array:
    """all-MiniLM-L6-v2 in float32, with ONNX Runtime."""
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    model = "Xenova/all-MiniLM-L6-v2"
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = len(os.sched_getaffinity(0))  # by default it ignores taskset
    session = onnxruntime.InferenceSession(hf_hub_download(model, "onnx/model.onnx"), options)
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    tokenizer.padding = None
    compiled = tokenizer.compile()
    tokens = [compiled.encode(text).ids for text in texts]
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


def mpnet(texts: list[str]) -> Array:
    """all-mpnet-base-v2 with PyTorch: products in bfloat16, output in float32."""
    import torch
    from sentence_transformers import SentenceTransformer

    model = SentenceTransformer("sentence-transformers/all-mpnet-base-v2", device="cpu")
    with torch.autocast("cpu", dtype=torch.bfloat16):
        return np.asarray(model.encode(texts, batch_size=BATCH), np.float32)


def embed(encoder: Encoder, rows: int | None = None) -> Array:
    """The first `rows` definitions (default all) as vectors."""
    texts = definitions()
    chunks = [
        cached(
            f"wordnet-{encoder.__name__}-{start}", partial(encoder, texts[start : start + CHUNK])
        )
        for start in range(0, rows or len(texts), CHUNK)
    ]
    return np.concatenate(chunks)[:rows]
