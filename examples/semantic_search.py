"""Search WordNet's definitions by meaning.

    apt-get install wordnet-base && pip install sentence-transformers 'psycopg[binary]'
    python examples/semantic_search.py "a dog that pulls sleds" "afraid of small rooms"

It connects as psql does, through PGHOST and the like. The first run embeds and indexes the
117,659 definitions, which takes some minutes on a CPU. Later runs use the table that it leaves.
"""

import argparse
import random
from pathlib import Path

import psycopg
from sentence_transformers import SentenceTransformer

WORDNET = Path("/usr/share/wordnet")
SEARCH = """SELECT word, definition, 1 - (embedding <=> %(query)s) AS similarity
            FROM definitions ORDER BY embedding <=> %(query)s LIMIT 5"""


def read_wordnet() -> list[tuple[str, str]]:
    """Each sense's first word, and its definition without the examples."""
    return [
        (line.split()[4].replace("_", " "), line.split("| ", 1)[1].split('; "')[0].strip())
        for part in ("noun", "verb", "adj", "adv")
        for line in (WORDNET / f"data.{part}").read_text().splitlines()
        if line[0].isdigit()
    ]


def load(db: psycopg.Connection, model: SentenceTransformer, senses: list[tuple[str, str]]) -> None:
    db.execute("CREATE EXTENSION IF NOT EXISTS rpforest")
    db.execute("CREATE TABLE definitions (word text, definition text, embedding real[])")
    embeddings = model.encode([definition for _, definition in senses], show_progress_bar=True)
    with db.cursor().copy("COPY definitions FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["text", "text", "real[]"])
        for sense, embedding in zip(senses, embeddings, strict=True):
            copy.write_row((*sense, embedding.tolist()))
    db.execute("CREATE INDEX ON definitions USING rpforest (embedding float4_cosine_ops)")
    db.execute("ANALYZE definitions")
    db.commit()


def main() -> None:
    parser = argparse.ArgumentParser(description="Search WordNet's definitions by meaning.")
    parser.add_argument("questions", nargs="+", metavar="TEXT")
    parser.add_argument("--sample", type=int, metavar="N", help="load only N random definitions")
    arguments = parser.parse_args()

    with psycopg.connect() as db:
        model = SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2")
        if db.execute("SELECT to_regclass('definitions')").fetchone() == (None,):
            senses = read_wordnet()
            random.Random(0).shuffle(senses)
            load(db, model, senses[: arguments.sample])
        for question in arguments.questions:
            print(f"\n{question}")
            query = model.encode(question).tolist()
            for word, definition, similarity in db.execute(SEARCH, {"query": query}):
                print(f"  {similarity:.2f}  {word}: {definition}")


if __name__ == "__main__":
    main()
