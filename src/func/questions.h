/* The queries that recall is measured on: a user's examples, or rows that stand for new ones. */
#ifndef RPF_QUESTIONS_H
#define RPF_QUESTIONS_H

#include "forest/examples.h"
#include "func/inspect.h"
#include "search/nearest.h"

typedef struct RpfQuestions RpfQuestions;

/* The examples must last. If the index has a key, they are asked of the keys of sampled rows. */
extern RpfQuestions *rpf_questions_of_examples(RpfInspection *inspection,
											   const RpfExamples *examples);

/* Visible rows, of which no two are copies. rpf_next_question() uses the inspection's search. */
extern RpfQuestions *rpf_questions_of_rows(RpfInspection *inspection, size_t wanted, int32 seed);

/* The question is for k neighbours, and lasts until the next. */
extern bool rpf_next_question(RpfQuestions *questions, int k, RpfQuestion *question);

#endif
