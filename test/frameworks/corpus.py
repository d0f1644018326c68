"""Generated documents and queries, and the exact answers that searches are held to."""

from dataclasses import dataclass

import numpy as np

ROWS = 4000
LATE_ROWS = 500
QUERIES = 40
K = 10
# The default of 0.99, less the 0.02 that docs/reference.md allows for filters and dead rows.
LEAST_RECALL = 0.97

TENANTS = ["acme", "birch", "cedar", "delta", "ember"]
LANGUAGES = ["de", "en", "fr"]


@dataclass
class Query:
    text: str
    vector: list[float]


@dataclass
class Row:
    id: int
    text: str
    vector: list[float]
    tenant: str
    lang: str
    year: int

    @property
    def metadata(self):
        return {"tenant": self.tenant, "lang": self.lang, "year": self.year}


def any_row(row):
    return True


def all_distances(queries, rows):
    """For each operator, a matrix with the distances from each query to all rows."""
    products = queries @ rows.T
    query_norms, row_norms = np.linalg.norm(queries, axis=1)[:, None], np.linalg.norm(rows, axis=1)
    return {
        "<->": np.sqrt(query_norms**2 + row_norms**2 - 2 * products),
        "<=>": 1 - products / query_norms / row_norms,
        "<#>": -products,
    }


def clustered_vectors(random, count, dimensions):
    """Overlapping topics in a subspace, with noise, of lengths that set the metrics apart."""
    topics = random.normal(size=(50, 32))
    points = topics[random.integers(len(topics), size=count)] + random.normal(size=(count, 32))
    vectors = points @ random.normal(size=(32, dimensions))
    vectors += random.normal(0, 2, vectors.shape)
    vectors *= random.uniform(0.8, 1.2, (count, 1)) / np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors


class Corpus:
    """The rows of one table. `stored` has the ids of those that should be in it now."""

    def __init__(self, dimensions, precision=np.float32):
        random = np.random.default_rng(1)
        vectors = clustered_vectors(random, ROWS + LATE_ROWS + QUERIES, dimensions)
        vectors = vectors.astype(precision).astype(np.float64)
        row_vectors, query_vectors = vectors[:-QUERIES], vectors[-QUERIES:]
        self.dimensions = dimensions
        self.distances = all_distances(query_vectors, row_vectors)
        self.rows = [
            Row(
                id=number,
                text=f"document {number}",
                vector=vector,
                tenant=str(random.choice(TENANTS)),
                lang=str(random.choice(LANGUAGES)),
                year=int(random.integers(2015, 2025)),
            )
            for number, vector in enumerate(row_vectors.tolist())
        ]
        self.queries = [
            Query(f"query {number}", vector) for number, vector in enumerate(query_vectors.tolist())
        ]
        self.embeddings = {item.text: item.vector for item in self.rows + self.queries}
        self.stored = set()

    def first_rows(self):
        """The rows to load, which count as stored from now on."""
        self.stored.update(range(ROWS))
        return self.rows[:ROWS]

    def late_rows(self):
        """The rows to insert once there is an index, which count as stored from now on."""
        self.stored.update(range(ROWS, ROWS + LATE_ROWS))
        return self.rows[ROWS:]

    def doomed_rows(self, where=any_row):
        """The rows to delete: every query's nearest, so that each search would show a survivor."""
        doomed = set(self.rankings(where)[:, 0].tolist())
        self.stored -= doomed
        return [self.rows[number] for number in sorted(doomed)]

    def rankings(self, where, operator="<=>"):
        """For each query, the ids of all stored rows that pass the filter, nearest first."""
        ids = np.array([number for number in sorted(self.stored) if where(self.rows[number])])
        return ids[np.argsort(self.distances[operator][:, ids])]

    def assert_nearest(self, answers, where=any_row, operator="<=>", within=np.inf):
        """Assert that each answer is full, filtered and sorted, and that all reach the recall.

        With `within`, the search has a cut-off at that distance, and answers may be short.
        """
        hits = wanted = 0
        rankings = self.rankings(where, operator)
        for ids, ranking, distances in zip(
            answers, rankings, self.distances[operator], strict=True
        ):
            ranking = ranking[distances[ranking] <= within].tolist()
            assert len(set(ids)) == len(ids) <= K
            assert len(ids) == K or within < np.inf, "the LIMIT was not filled"
            assert not set(ids) - set(ranking), "these are deleted, or fail the filter"
            # pgvector adds up in single precision, so it may swap rows that are all but tied.
            assert np.all(np.diff(distances[ids]) > -1e-5), "the answer is not sorted"
            hits += len(set(ids) & set(ranking[:K]))
            wanted += len(ranking[:K])
        assert_recall(hits / wanted)

    def assert_chosen_from_nearest(self, answers, candidates, where=any_row):
        """Assert that a reranker, such as MMR, took each answer from so many nearest rows."""
        hits = reranked = 0
        for ids, ranking in zip(answers, self.rankings(where).tolist(), strict=True):
            assert len(set(ids)) == len(ids) == K
            assert not set(ids) - set(ranking), "these are deleted, or fail the filter"
            hits += len(set(ids) & set(ranking[:candidates]))
            reranked += set(ids) != set(ranking[:K])
        assert reranked > QUERIES / 2
        assert_recall(hits / (K * QUERIES))


def assert_recall(recall):
    print(f"recall {recall:.3f}")
    assert recall >= LEAST_RECALL
