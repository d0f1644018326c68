/*
 * An open node may have a hundred children, of which a search takes a few. So children are not
 * queued one by one. They stay together as a family, which is queued by the lowest key that it has
 * left, and a child becomes a step of the trail only when it is taken.
 */
#include "postgres.h"

#include "forest/finder.h"
#include "page/recent_buffers.h"

/*
 * A child of up to this many leaves, such as a leaf that has been split, waits among the leaves.
 * Opening all of those ahead of time would cost more than the leaves that are scanned.
 */
#define MAX_NARROW_LEAVES 4

/*
 * Inserts split leaves into small nodes. Counting those as larger bounds the pages that are read.
 */
#define LEAST_COUNTED_CHILDREN 12

#define INITIAL_CHILDREN 2048

/* Some of one node's children. With no children, the step itself is a leaf. */
typedef struct Family
{
	RpfStepNumber step;
	uint32 first; /* in the arrays of children */
	uint16 count; /* padded to whole lanes */
	uint16 lowest;
	uint32 tier; /* of the node */
} Family;

/* Of a node's children. */
typedef struct Estimates
{
	float keys[RPF_MAX_CHILDREN];
	float standard_errors[RPF_MAX_CHILDREN];
} Estimates;

struct RpfFinder
{
	RpfIndex *index;
	RpfSumTable table;
	const RpfQuery *query; /* NULL for a point */
	RpfBreadth breadth;
	RpfKeySet wanted_keys;
	RpfTrail trail;

	RPF_ARRAY(Family) families;
	RpfQueue wide;	 /* families whose children are to be opened ahead of time */
	RpfQueue narrow; /* the others */
	int64 known;	 /* about how many children those have had */
	int64 taken;

	/* Of children. The key is infinite for one that has been taken, or is not of the family. */
	float *keys;
	float *standard_errors;
	RpfLink *links;
	uint8 *leaves;
	size_t children;
	size_t capacity;

	RpfFoundLeaf ahead[RPF_MAX_LOOK_AHEAD];
	int ahead_count;
};

RpfFinder *
rpf_finder_create(RpfIndex *index)
{
	RpfFinder *finder = palloc0(sizeof(RpfFinder));

	finder->index = index;
	finder->table.entries = rpf_alloc_aligned(rpf_sum_table_size(index->frame->sketch));
	return finder;
}

void
rpf_finder_start_point(RpfFinder *finder, const float *point, RpfBreadth breadth)
{
	rpf_sum_table_start(&finder->table, point, finder->index->frame->sketch);
	finder->query = NULL;
	finder->breadth = breadth;
	rpf_trail_clear(&finder->trail);
	finder->families.count = 0;
	rpf_queue_clear(&finder->wide);
	rpf_queue_clear(&finder->narrow);
	finder->known = 0;
	finder->taken = 0;
	finder->children = 0;
	finder->ahead_count = 0;
}

void
rpf_finder_start_query(RpfFinder *finder, const RpfQuery *query, RpfBreadth breadth)
{
	rpf_finder_start_point(finder, query->point, breadth);
	finder->query = query;
}

void
rpf_finder_choose_keys(RpfFinder *finder, RpfKeySet keys)
{
	finder->wanted_keys = keys;
}

static void
reserve_children(RpfFinder *finder, size_t more)
{
	if (finder->children + more <= finder->capacity)
		return;
	finder->capacity = Max(INITIAL_CHILDREN, 2 * finder->capacity);
	finder->keys = rpf_resize(finder->keys, sizeof(float) * finder->capacity);
	finder->standard_errors = rpf_resize(finder->standard_errors, sizeof(float) * finder->capacity);
	finder->links = rpf_resize(finder->links, sizeof(RpfLink) * finder->capacity);
	finder->leaves = rpf_resize(finder->leaves, finder->capacity);
}

static void
queue_leaf(RpfFinder *finder, RpfFoundLeaf leaf)
{
	*RPF_APPEND(&finder->families) = (Family){.step = leaf.step};
	rpf_queue_push(&finder->narrow, leaf.key, finder->families.count - 1);
}

/* Queue those of a node's children that are wide, or those that are not. Returns how many. */
static int
queue_family(RpfFinder *finder, RpfStepNumber step, const RpfNodeView *node,
			 const Estimates *estimates, bool are_wide)
{
	Family family = {step, finder->children, RPF_ROUND_TO_LANES(node->child_count),
					 .tier = node->tier};
	float *own_keys;
	int members = 0;

	reserve_children(finder, family.count);
	own_keys = finder->keys + family.first;
	for (int i = 0; i < node->child_count; i++)
	{
		bool is_member = !rpf_link_is_null(node->children[i]) &
						 ((node->centres.leaves[i] > MAX_NARROW_LEAVES) == are_wide);

		own_keys[i] = is_member ? estimates->keys[i] : INFINITY;
		members += is_member;
	}
	if (members == 0)
		return 0;
	for (int i = node->child_count; i < family.count; i++)
		own_keys[i] = INFINITY;
	memcpy(finder->standard_errors + family.first, estimates->standard_errors,
		   sizeof(float) * node->child_count);
	memcpy(finder->links + family.first, node->children, sizeof(RpfLink) * node->child_count);
	memcpy(finder->leaves + family.first, node->centres.leaves, node->child_count);
	finder->children += family.count;
	family.lowest = rpf_kernels->lowest(own_keys, family.count);
	*RPF_APPEND(&finder->families) = family;
	rpf_queue_push(are_wide ? &finder->wide : &finder->narrow, own_keys[family.lowest],
				   finder->families.count - 1);
	return members;
}

static RpfApproach
approach_to(const RpfFinder *finder, const RpfCode *centre)
{
	if (finder->query == NULL)
		return rpf_plain_approach(finder->table.point, centre);
	return rpf_query_approach(finder->query, centre, rpf_query_score_centre(finder->query, centre));
}

/* The record of the child that is to be taken next from a queue, which is not empty. */
static RpfRecordId
next_child(const RpfFinder *finder, const RpfQueue *queue)
{
	const Family *family = &finder->families.items[queue->pqueue.items[0].value];

	return rpf_link_id(finder->links[family->first + family->lowest]);
}

/* Returns false if the node is damaged. A key that is not finite would hide its child. */
static bool
open_node(RpfFinder *finder, RpfStepNumber step, const RpfNodeView *node)
{
	RpfApproach approach = approach_to(finder, &node->centres.own);
	RpfTileQuery query = rpf_tile_query(&finder->table, approach, node->centres.tiles.bits);
	float bias_gain = finder->query != NULL ? approach.gain : 0;
	Estimates estimates;
	RpfLines ahead = {0};
	int damaged = 0;
	int narrow;

	if (finder->wide.pqueue.count > 0)
		ahead = rpf_guess_record(finder->index->relation, next_child(finder, &finder->wide));
	rpf_kernels->estimate_tiles(&query, &node->centres.tiles, &ahead, estimates.keys,
								estimates.standard_errors);
	for (int i = 0; i < node->child_count; i++)
	{
		estimates.keys[i] += bias_gain * node->centres.biases[i];
		damaged |= !isfinite(estimates.keys[i]);
	}
	if (damaged)
		return false;
	narrow = queue_family(finder, step, node, &estimates, false);
	if (narrow < node->child_count)
		queue_family(finder, step, node, &estimates, true);
	finder->known += Max(narrow, LEAST_COUNTED_CHILDREN);
	return true;
}

/* Returns false if the leaf is damaged. */
static bool
open_leaf(RpfFinder *finder, RpfStepNumber step, const RpfLeafView *leaf)
{
	const RpfQuery *query = finder->query;
	float key =
		query != NULL
			? rpf_query_leaf_key(query, rpf_query_score_centre(query, &leaf->centre), leaf->spread)
			: approach_to(finder, &leaf->centre).score;

	if (!isfinite(key))
		return false;
	queue_leaf(finder, (RpfFoundLeaf){step, key});
	finder->known++;
	return true;
}

static void open_step(RpfFinder *finder, RpfStepNumber step);

/* A directory says nothing of distances, so its children are opened at once. This unlocks it. */
static void
open_directory(RpfFinder *finder, RpfStepNumber step, const RpfNodeView *node)
{
	uint8 children[RPF_MAX_CHILDREN];
	int count = rpf_children_for_keys(node, finder->wanted_keys, children);
	RpfStepNumber first = finder->trail.count;

	for (int i = 0; i < count; i++)
		rpf_trail_add_keyed_child(&finder->trail, step, node, children[i]);
	rpf_unlock_page(&finder->index->pager);
	check_stack_depth();
	for (int i = 0; i < count; i++)
		open_step(finder, first + i);
}

/*
 * Read a step's record, whatever its kind, and queue what it holds. The loop goes round again only
 * if another backend has replaced it meanwhile.
 */
static void
open_step(RpfFinder *finder, RpfStepNumber step)
{
	RpfIndex *index = finder->index;
	RpfRecord record;

	while (!rpf_trail_lock(&finder->trail, index, step, &record))
	{
		RpfSuccession succession;

		if (!rpf_trail_recover(&finder->trail, index, step,
							   rpf_trail_step(&finder->trail, step)->link, &succession))
			return;
		step = succession.successor;
	}
	if (record.kind == RPF_NODE && record.node.has_keys)
	{
		open_directory(finder, step, &record.node);
		return;
	}
	if (record.kind == RPF_LEAF ? !open_leaf(finder, step, &record.leaf)
								: !open_node(finder, step, &record.node))
		rpf_corrupted(index, rpf_id_block(rpf_finder_record(finder, step)),
					  record.kind == RPF_LEAF ? "leaf has an invalid centre"
											  : "node has an invalid centre");
	rpf_unlock_page(&index->pager);
	CHECK_FOR_INTERRUPTS();
}

void
rpf_finder_enter(RpfFinder *finder, const RpfBranch *top)
{
	if (!rpf_link_is_null(top->link))
		open_step(finder, rpf_trail_add_top(&finder->trail, top));
}

/* Take the child of lowest key from a queue that is not empty. Returns whether it is a leaf. */
static bool
take_child(RpfFinder *finder, RpfQueue *queue, RpfFoundLeaf *taken)
{
	RpfPqueueItem top = queue->pqueue.items[0];
	Family *family = &finder->families.items[top.value];
	size_t child = family->first + family->lowest;
	float *keys;

	*taken = (RpfFoundLeaf){family->step, (float) top.key};
	if (family->count == 0)
	{
		rpf_pqueue_pop(&queue->pqueue);
		return true;
	}
	taken->step = rpf_trail_add_child(&finder->trail, family->step, family->tier, family->lowest,
									  finder->links[child]);
	taken->standard_error = finder->standard_errors[child];
	keys = finder->keys + family->first;
	keys[family->lowest] = INFINITY;
	family->lowest = rpf_kernels->lowest(keys, family->count);
	top.key = keys[family->lowest];
	if (isinf(top.key))
		rpf_pqueue_pop(&queue->pqueue);
	else
		rpf_pqueue_sink(&queue->pqueue, 0, top);
	return finder->leaves[child] == 1;
}

/*
 * A node's key says little of its best leaf's, so nodes are opened by a count, and also whenever
 * one has a lower key than every leaf.
 */
static bool
wide_comes_first(const RpfFinder *finder)
{
	const RpfPqueue *wide = &finder->wide.pqueue;

	return wide->count > 0 &&
		   (finder->known < finder->breadth.at_first + finder->breadth.per_leaf * finder->taken ||
			!rpf_queue_has_within(&finder->narrow, wide->items[0].key));
}

/* The loop ends because each turn uses up a child, and tiers rise along each link. */
static bool
find_leaf(RpfFinder *finder, RpfFoundLeaf *leaf)
{
	for (;;)
	{
		RpfQueue *queue = wide_comes_first(finder) ? &finder->wide : &finder->narrow;

		if (queue->pqueue.count == 0)
			return false;
		if (take_child(finder, queue, leaf))
			break;
		if (finder->wide.pqueue.count > 0)
			rpf_anticipate_slot(finder->index->relation, next_child(finder, &finder->wide));
		open_step(finder, leaf->step);
	}
	finder->taken++;
	rpf_anticipate_slot(finder->index->relation, rpf_finder_record(finder, leaf->step));
	return true;
}

const RpfFoundLeaf *
rpf_finder_peek(RpfFinder *finder, int skipped)
{
	Assert(skipped < RPF_MAX_LOOK_AHEAD);
	for (; finder->ahead_count <= skipped; finder->ahead_count++)
		if (!find_leaf(finder, &finder->ahead[finder->ahead_count]))
			return NULL;
	return &finder->ahead[skipped];
}

bool
rpf_finder_next(RpfFinder *finder, RpfFoundLeaf *leaf)
{
	if (rpf_finder_peek(finder, 0) == NULL)
		return false;
	*leaf = finder->ahead[0];
	finder->ahead_count--;
	for (int i = 0; i < finder->ahead_count; i++)
		finder->ahead[i] = finder->ahead[i + 1];
	return true;
}

/* The leaves that have been looked ahead to go back, so that the successor's need not wait. */
void
rpf_finder_recover(RpfFinder *finder, RpfStepNumber step, RpfLink missing)
{
	RpfSuccession succession;

	if (!rpf_trail_recover(&finder->trail, finder->index, step, missing, &succession))
		return;
	while (finder->ahead_count > 0)
		queue_leaf(finder, finder->ahead[--finder->ahead_count]);
	open_step(finder, succession.successor);
}

bool
rpf_finder_lock(RpfFinder *finder, RpfStepNumber step, RpfRecord *leaf)
{
	if (!rpf_trail_lock(&finder->trail, finder->index, step, leaf))
	{
		rpf_finder_recover(finder, step, rpf_trail_step(&finder->trail, step)->link);
		return false;
	}
	if (leaf->kind != RPF_LEAF)
		rpf_corrupted(finder->index, rpf_id_block(rpf_finder_record(finder, step)),
					  "leaf has become a node");
	return true;
}

const RpfTrail *
rpf_finder_trail(const RpfFinder *finder)
{
	return &finder->trail;
}

RpfSumTable *
rpf_finder_table(RpfFinder *finder)
{
	return &finder->table;
}
