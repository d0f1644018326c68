/*
 * Centres in memory, and the search for the one that a row goes to. It is a forest's own search in
 * small: the centres are in groups, and both are kept as tiles.
 */
#ifndef RPF_CENTRE_SET_H
#define RPF_CENTRE_SET_H

#include "core/settling.h"
#include "core/tiles.h"

/* So that a centre's number fits 16 bits. */
#define RPF_MAX_CENTRES 65535

/* One allocation that holds no pointers, so workers can share it. */
typedef struct RpfCentreSet RpfCentreSet;

/* About what a set takes for each centre. */
extern size_t rpf_centre_set_bytes_per_centre(int sketch);

/* The caller then writes the centres, and groups them before a search. Free it with pfree(). */
extern RpfCentreSet *rpf_centre_set_create(int count, int sketch);
extern size_t rpf_centre_set_size(const RpfCentreSet *set);
extern int rpf_centre_count(const RpfCentreSet *set);
extern float *rpf_centre(const RpfCentreSet *set, int number);

/* The groups that a set is best searched with, and the most that it has room for. */
extern int rpf_centre_set_groups(const RpfCentreSet *set);

/* Prepare for searches, after any change to the centres. NULL puts them all in one group. */
extern void rpf_centre_set_group(RpfCentreSet *set, const uint16 *group_of_centre);

/* A new set, whose centres are those that a set's groups had when it was last prepared. */
extern RpfCentreSet *rpf_centre_set_of_groups(const RpfCentreSet *set);

/* One process's working memory for searching a set, in the current context. */
typedef struct RpfCentreSearch RpfCentreSearch;

extern RpfCentreSearch *rpf_centre_search_create(const RpfCentreSet *set);
extern int rpf_choose_centre(RpfCentreSearch *search, RpfAim aim);

#endif
