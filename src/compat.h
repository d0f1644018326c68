/* Every difference among PostgreSQL 15 to 19. Include it after postgres.h. */
#ifndef RPF_COMPAT_H
#define RPF_COMPAT_H

#include "access/amapi.h"
#include "access/stratnum.h"
#include "miscadmin.h"
#include "nodes/pathnodes.h"
#include "optimizer/cost.h"
#include "storage/bufmgr.h"
#include "storage/lmgr.h"
#include "utils/rel.h"
#include "utils/wait_event.h"

#if PG_VERSION_NUM < 150000
#error "rpforest needs PostgreSQL 15 or later"
#endif

#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#define rpf_relation_file(relation) ((relation)->rd_locator)
#define rpf_owns_relation(relation, role) object_ownercheck(RelationRelationId, relation, role)
#define rpf_abort_buffer_io() ((void) 0) /* the resource owner does */
#define rpf_backend_by_number(number) pgstat_get_local_beentry_by_index(number)
#else
#define rpf_relation_file(relation) ((relation)->rd_node)
#define rpf_owns_relation(relation, role) pg_class_ownercheck(relation, role)
#define rpf_abort_buffer_io() AbortBufferIO()
#define rpf_backend_by_number(number) pgstat_fetch_stat_local_beentry(number)
#endif

#if PG_VERSION_NUM >= 170000
#include "storage/read_stream.h"
#define rpf_declare_parallel_build(routine) ((routine)->amcanbuildparallel = true)
#define rpf_restrict_search_path() RestrictSearchPath()
#define rpf_array_length(root, array) estimate_array_length(root, array)
#define rpf_wait_event(name) WaitEventExtensionNew(name)
#else
#define rpf_declare_parallel_build(routine) ((void) 0)
#define rpf_restrict_search_path() ((void) 0)
#define rpf_array_length(root, array) estimate_array_length(array)
#define rpf_wait_event(name) PG_WAIT_EXTENSION
#endif

#if PG_VERSION_NUM >= 180000
#include "optimizer/paths.h"
#define rpf_is_descending(pathkey) ((pathkey)->pk_cmptype == COMPARE_GT)
#define rpf_set_ascending(pathkey) ((pathkey)->pk_cmptype = COMPARE_LT)
#define rpf_vacuum_delay_point() vacuum_delay_point(false)
/* Disabled nodes are counted before costs are compared, and a disabled scan and sort make two. */
#define rpf_disable_path(path) ((path)->disabled_nodes = 3)
#define rpf_count_search(scan)                                                                     \
	((scan)->instrument ? (void) (scan)->instrument->nsearches++ : (void) 0)
#else
#define rpf_is_descending(pathkey) ((pathkey)->pk_strategy == BTGreaterStrategyNumber)
#define rpf_set_ascending(pathkey) ((pathkey)->pk_strategy = BTLessStrategyNumber)
#define rpf_vacuum_delay_point() vacuum_delay_point()
#define rpf_disable_path(path) ((void) 0)
#define rpf_count_search(scan) ((void) 0)
#endif

/* rpf_convert_time() calls one of the server's conversions, with an infinity for an overflow. */
#if PG_VERSION_NUM >= 190000
#include "nodes/miscnodes.h"
#define rpf_convert_time(conversion, value)                                                        \
	conversion##_safe(value, (Node *) &(ErrorSaveContext){T_ErrorSaveContext})
#define rpf_buffer_state(descriptor) pg_atomic_read_u64(&(descriptor)->state)
#define rpf_finish_description(description) TupleDescFinalize(description)
#define rpf_begin_fetch(heap) table_index_fetch_begin(heap, SO_NONE)
#define rpf_begin_parallel_scan(heap, shared) table_beginscan_parallel(heap, shared, SO_NONE)
#define rpf_begin_range_scan(heap, snapshot, first, last)                                          \
	table_beginscan_tidrange(heap, snapshot, first, last, SO_NONE)
#else
#define rpf_convert_time(conversion, value) conversion##_opt_overflow(value, &(int){0})
#define rpf_buffer_state(descriptor) pg_atomic_read_u32(&(descriptor)->state)
#define rpf_finish_description(description) ((void) 0)
#define rpf_begin_fetch(heap) table_index_fetch_begin(heap)
#define rpf_begin_parallel_scan(heap, shared) table_beginscan_parallel(heap, shared)
#define rpf_begin_range_scan(heap, snapshot, first, last)                                          \
	table_beginscan_tidrange(heap, snapshot, first, last)
#endif

/*
 * Whether the server leaves some index conditions out of an ordered path: before 17, = ANY on any
 * column but the first, and before 16, a boolean column by itself.
 */
#define RPF_SERVER_LEAVES_OUT_CONDITIONS (PG_VERSION_NUM < 170000)

#define RPF_SERVER_HAS_EXPLAIN_HOOK (PG_VERSION_NUM >= 180000)

/* For the handler to fill in. Before 19 the server copies and frees it; since, it does neither. */
static inline IndexAmRoutine *
rpf_routine_to_fill(void)
{
#if PG_VERSION_NUM >= 190000
	static IndexAmRoutine routine = {.type = T_IndexAmRoutine};

	return &routine;
#else
	return makeNode(IndexAmRoutine);
#endif
}

/* The members of an equivalence class, with at least those for this relation if it is a child. */
static inline List *
rpf_equivalence_members(EquivalenceClass *class, Relids relids)
{
#if PG_VERSION_NUM >= 180000
	EquivalenceMemberIterator iterator;
	EquivalenceMember *member;
	List *members = NIL;

	setup_eclass_member_iterator(&iterator, class, relids);
	while ((member = eclass_member_iterator_next(&iterator)) != NULL)
		members = lappend(members, member);
	return members;
#else
	return class->ec_members;
#endif
}

/* From 19 an Append or Merge Append lists the levels of partitioning that were folded into it. */
static inline void
rpf_copy_folded_levels(AppendPath *to, const Path *from)
{
#if PG_VERSION_NUM >= 190000
	to->child_append_relid_sets = IsA(from, AppendPath)
									  ? ((const AppendPath *) from)->child_append_relid_sets
									  : ((const MergeAppendPath *) from)->child_append_relid_sets;
#endif
}

/* What the server adds for a sort of a path's rows, were sorts enabled. A limit of -1 is none. */
static inline Cost
rpf_sort_cost(PlannerInfo *root, const Path *input, double limit)
{
	int width = input->pathtarget->width;
	Path sort;

#if PG_VERSION_NUM >= 180000
	cost_sort(&sort, root, NIL, 0, 0, input->rows, width, 0, work_mem, limit);
	return sort.startup_cost;
#else
	cost_sort(&sort, root, NIL, 0, input->rows, width, 0, work_mem, limit);
	return sort.startup_cost - (enable_sort ? 0 : disable_cost);
#endif
}

/* Add from one to `most` pages of zeros, and pin them. Returns how many. */
static inline uint32
rpf_extend_relation(Relation relation, uint32 most, Buffer *buffers)
{
	uint32 added = 1;

#if PG_VERSION_NUM >= 160000
	ExtendBufferedRelBy(BMR_REL(relation), MAIN_FORKNUM, NULL, 0, most, buffers, &added);
#else
	bool is_shared = !RelationUsesLocalBuffers(relation);

	if (is_shared)
		LockRelationForExtension(relation, ExclusiveLock);
	buffers[0] = ReadBufferExtended(relation, MAIN_FORKNUM, P_NEW, RBM_NORMAL, NULL);
	if (is_shared)
		UnlockRelationForExtension(relation, ExclusiveLock);
#endif
	return added;
}

typedef struct RpfBlockList
{
	BlockNumber *blocks;
	size_t count;
	size_t done;
} RpfBlockList;

#if PG_VERSION_NUM >= 170000
static inline BlockNumber
rpf_next_listed_block(ReadStream *stream, void *argument, void *per_buffer)
{
	RpfBlockList *list = argument;

	return list->done < list->count ? list->blocks[list->done++] : InvalidBlockNumber;
}
#endif

/* Read blocks with the waits overlapping. */
static inline void
rpf_prefetch_blocks(Relation relation, RpfBlockList *list)
{
#if PG_VERSION_NUM >= 170000
	ReadStream *stream = read_stream_begin_relation(READ_STREAM_FULL, NULL, relation, MAIN_FORKNUM,
													rpf_next_listed_block, list, 0);
	Buffer buffer;

	while (BufferIsValid(buffer = read_stream_next_buffer(stream, NULL)))
		ReleaseBuffer(buffer);
	read_stream_end(stream);
#else
	while (list->done < list->count)
		PrefetchBuffer(relation, MAIN_FORKNUM, list->blocks[list->done++]);
#endif
}

#endif
