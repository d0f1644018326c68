"""Fill the cache ahead of a timed run: data sets, ground truth and FAISS indexes."""

from . import datasets, documents, floors
from .experiments import compare, cutoffs, joins, kept, recall, scale, tenants
from .lab import Choices
from .truth import Truth


def run(choices: Choices) -> None:
    for spec in choices.sets or compare.PLANS:
        print(f"preparing {spec}", flush=True)
        truth = Truth(datasets.load(spec, choices.quick))
        plan = compare.PLANS.get(spec, compare.Plan())
        if "questions" in plan.parts:
            datasets.questions()
        if "floors" in plan.parts:
            for kind in set(floors.FAISS_KINDS).intersection(plan.libraries):
                floors.faiss_index(kind, truth)
    if choices.sets:
        return
    for name in recall.SETS:
        for spec in recall.cases(name):
            print(f"preparing {spec}", flush=True)
            Truth(datasets.load(spec, choices.quick))
    print("preparing the filters and the graph", flush=True)
    for spec in kept.SETS:
        docs = documents.load(spec, choices.quick)
        for each in documents.filters(docs.columns):
            kept.truth_of(docs, each)
        tenants.prepare(docs)
    for spec in cutoffs.SETS:
        cutoffs.radius_truth(datasets.load(spec, choices.quick))
        cutoffs.join_truth(datasets.load(spec, choices.quick))
    for spec in joins.SETS:
        data = joins.load(spec, choices.quick)
        Truth(data)
        joins.graph_truth(data)
    print("preparing the large builds", flush=True)
    for spec in scale.SETS:
        for data in scale.growth_steps(datasets.load(spec, choices.quick)):
            Truth(data)
    Truth(scale.long_set(choices.quick))
