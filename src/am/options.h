/* Index options and settings. */
#ifndef RPF_OPTIONS_H
#define RPF_OPTIONS_H

#include "utils/rel.h"

#include "storage/format.h"

/* How hard a search tries. */
typedef struct RpfEffort
{
	double recall;
	int probes; /* zero follows the recall */
} RpfEffort;

extern void rpf_register_options(void);
extern bytea *rpf_parse_options(Datum options, bool validate);

/* The metapage of an empty index with the relation's options and operator class. */
extern void rpf_initial_meta(Relation relation, RpfMeta *meta);

/* What the settings ask for now, or else the options. */
extern RpfEffort rpf_current_effort(Relation relation);

/* The bytes that this process may use for a VACUUM. */
extern size_t rpf_vacuum_memory(void);

extern const char *rpf_direction_name(RpfDirectionRule direction);
extern const char *rpf_cut_name(RpfCutRule cut);

#endif
