"""The cache of embedded texts."""

import numpy as np
from rpbench import cache, embeddings


def test_the_first_texts_cost_only_their_chunks_and_serve_a_later_run(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "CACHE", tmp_path)
    monkeypatch.setattr(embeddings, "CHUNK", 4)
    texts = [str(number) for number in range(10)]
    encoded = []

    def encoder(chunk):
        encoded.extend(chunk)
        return np.array(chunk, dtype=np.float32)

    assert embeddings.embed("numbers", texts, encoder, 5).tolist() == list(range(5))
    assert encoded == texts[:8]
    assert embeddings.embed("numbers", texts, encoder).tolist() == list(range(10))
    assert encoded == texts
