/* Index options and settings. */
#ifndef RPF_OPTIONS_H
#define RPF_OPTIONS_H

#include "utils/rel.h"

#include "forest/description.h"
#include "search/request.h"

/* The settings of these names. */
extern bool rpf_strict_order;
extern int rpf_max_scan_rows;

extern void rpf_register_options(void);
extern bytea *rpf_parse_options(Datum options, bool validate);

/* The description of an empty index with the relation's options and operator class. */
extern void rpf_initial_meta(Relation relation, RpfMeta *meta);

/* What the settings ask for now, or else the options. */
extern RpfSearchGoal rpf_current_goal(Relation relation);

/* The bytes that this process may use for a VACUUM. */
extern size_t rpf_vacuum_memory(void);

extern const char *rpf_routing_name(RpfRouting routing); /* NULL while it is undecided */
extern const char *rpf_direction_name(RpfDirectionRule direction);
extern const char *rpf_cut_name(RpfCutRule cut);

#endif
