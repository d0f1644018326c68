/*
 * The constants are microseconds. They were fitted to Fashion-MNIST, GloVe, MiniLM and mpnet, and
 * to generated sets of 3 to 1,536 dimensions.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/spccache.h"

#include "am/distance_cost.h"
#include "am/duration.h"
#include "am/options.h"
#include "forest/decode.h"
#include "page/pager.h"
#include "search/detours.h"
#include "shape/leaf_limits.h"
#include "table/value_reader.h"

/* To start a scan, and for each dimension of its query. */
#define START_TIME 5.0
#define START_DIMENSION_TIME 0.01

/*
 * At a hardness of one, a search for ten rows at a recall of 0.99 takes this for each root of the
 * rows, and for so many more. It grows as these powers of the rank and of one over the share
 * missed.
 */
#define SEARCH_TIME 1.0
#define SEARCH_ROOTS 40.0
#define RANK_POWER 0.8
#define MISS_POWER 0.38

/* The hardness of real sets, from so many dimensions on. */
#define USUAL_HARDNESS 0.5
#define LEAST_HARDNESS 0.2
#define HARD_DIMENSIONS 48.0

/* Cuts do better than centres on easy sets, and up to this many times worse on hard ones. */
#define CUTS_HARDNESS 5.0

/* An exact search, for each row that it cannot rule out and each of that row's dimensions. */
#define EXACT_TIME 0.03
#define EXACT_DIMENSION_TIME 0.00014

/* It cannot rule out about this many rows, times two for each dimension. */
#define EXACT_ROWS 600.0

/* For each row, if a search scans all leaves. */
#define ENTRY_TIME 0.015
#define ENTRY_DIMENSION_TIME 0.00004

/* Tests lengthen a search by a power of the share that they keep, and for each row that fails. */
#define TESTS_POWER 0.45
#define FAILED_ROW_TIME 0.05

/* The roster gives its rows in the order of the store, so their pages cost this share. */
#define ROSTER_PAGE_SHARE 0.55

/* To bound a row from its code. */
#define BOUND_TIME 0.25
#define BOUND_DIMENSION_TIME 0.0004

/*
 * To rank a row and fetch it. Where bounds overlap more distances are measured: these, among so
 * many.
 */
#define PASS_TIME 1.3
#define MEASURED_SHARE 0.8
#define CROWDED_ROWS 20000.0

/* The memory of a search, for each row that it has passed. */
#define PASSED_ROW_BYTES 800.0

/* The server's work: a page and a row in order, a row through a btree, and a row into a sort. */
#define PAGE_TIME 0.7
#define ROW_TIME 0.03
#define DESCENT_TIME 3.0
#define FETCH_TIME 0.4
#define SORT_TIME 0.11
#define COMPARE_TIME 0.02

/* Rows on more pages than so many outgrow the CPU's caches, and each further page adds this. */
#define CPU_CACHED_PAGES 1500.0
#define COLD_PAGE_TIME 0.3

/* A search reads about one page of the index in this time. */
#define SEARCH_PAGE_TIME 1.0

/* However large the cache is, some pages will have left it. */
#define LEAST_MISSED_SHARE 0.02

/* For an index that has no rows yet. */
#define LIKELY_DIMENSIONS 384

/* The options, and what the metapage adds. Damage is left for a scan to report. */
static void
describe_index(Relation relation, RpfMeta *meta)
{
	RpfPager pager = {.relation = relation};
	const char *page = rpf_lock_page(&pager, RPF_META_BLOCK, BUFFER_LOCK_SHARE);
	bool is_read = page != NULL && !PageIsNew((Page) page) && rpf_decode_meta(page, meta) == NULL;

	if (page != NULL)
		rpf_unlock_page(&pager);
	rpf_unpin_page(&pager);
	if (!is_read)
		rpf_initial_meta(relation, meta);
}

/* A toasted value's pages are in none of the planner's counts. */
static void
set_page_costs(RpfDurationModel *model, PlannerInfo *root, const IndexOptInfo *index,
			   RpfWidths widths)
{
	double toast_pages = rpf_is_out_of_line(widths) ? widths.plain / BLCKSZ : 0;
	double pages = root->total_table_pages + index->pages + toast_pages * index->rel->tuples;
	double missed = Max(1 - effective_cache_size / Max(pages, 1), LEAST_MISSED_SHARE);

	get_tablespace_page_costs(index->reltablespace, &model->random_page, &model->next_page);
	model->random_page *= missed;
	model->next_page *= missed;
	model->distance = rpf_distance_cost(widths);
	if (toast_pages > 0)
		model->distance += model->random_page + toast_pages * model->next_page;
}

void
rpf_init_duration_model(RpfDurationModel *model, PlannerInfo *root, const IndexPath *path)
{
	const IndexOptInfo *index = path->indexinfo;
	Node *column = linitial(linitial_node(OpExpr, path->indexorderbys)->args);
	RpfWidths widths = rpf_widths_in(root, column);
	Relation relation = index_open(index->indexoid, NoLock);
	RpfValueReader values;

	model->goal = rpf_current_goal(relation);
	rpf_init_value_reader(&values, relation);
	describe_index(relation, &model->meta);
	index_close(relation, NoLock);

	model->demand = rpf_demand_of(root, path);
	model->dimensions = model->meta.dimensions > 0 ? model->meta.dimensions : LIKELY_DIMENSIONS;
	model->index_row_pages = index->pages / Max(index->tuples, 1);
	model->table = index->rel;
	widths.plain = ARR_OVERHEAD_NONULLS(1) + model->dimensions * (double) values.element_size;
	set_page_costs(model, root, index, widths);
}

/*
 * Of the rows that pass the index's tests, those that lie before the scan's end. Nothing says how
 * many are within a cut-off, but one that kept the server's guess of a third would find no use.
 */
static double
rows_in_reach(const RpfDurationModel *model)
{
	double kept = clamp_row_est(model->demand.rows * model->demand.kept);

	return model->demand.cutoffs > 0 ? sqrt(kept) : kept;
}

double
rpf_rows_given(const RpfDurationModel *model)
{
	return clamp_row_est(rows_in_reach(model) * model->demand.filtered);
}

static Cost
bound_cost(const RpfDurationModel *model)
{
	return rpf_microseconds(BOUND_TIME + BOUND_DIMENSION_TIME * model->dimensions) +
		   model->random_page;
}

static Cost
exact_search(const RpfDurationModel *model, double rows)
{
	double read = Min(rows, EXACT_ROWS * exp2(Min(model->dimensions, 30)));

	return read * (rpf_microseconds(EXACT_TIME + EXACT_DIMENSION_TIME * model->dimensions) +
				   model->index_row_pages * model->next_page);
}

static bool
is_exact(const RpfDurationModel *model)
{
	RpfThresholdBasis basis = rpf_threshold_basis(&model->meta);

	return model->goal.probes == 0 && rpf_needs_exact_search(&basis, model->goal.recall);
}

static Cost
all_leaves(const RpfDurationModel *model)
{
	return model->demand.rows *
		   rpf_microseconds(ENTRY_TIME + ENTRY_DIMENSION_TIME * model->dimensions);
}

/* Every row of a probed leaf is bounded. */
static Cost
probed_leaves(const RpfDurationModel *model, double rows)
{
	const RpfMeta *meta = &model->meta;
	double leaf_rows = rpf_has_centres(meta) && !rpf_has_bare_leaves(meta)
						   ? rpf_settled_leaf_rows(meta, (int64) rows)
						   : meta->leaf_size / 2.0;

	return Min(rows, leaf_rows * meta->trees * model->goal.probes) * bound_cost(model);
}

/*
 * A search is long where neighbours are nearly as far apart as any two rows. One far row would make
 * them all seem close, so the dimensions set a floor.
 */
static double
hardness(const RpfDurationModel *model)
{
	const RpfMeta *meta = &model->meta;
	double room = pow(Min(model->dimensions / HARD_DIMENSIONS, 1), 1.5);
	double found = USUAL_HARDNESS * room;

	if (meta->spacing > 0 && meta->extent.max_norm > 0)
		found = Max(Min(meta->spacing / meta->extent.max_norm, 1), LEAST_HARDNESS * room);
	return meta->routing == RPF_ROUTING_CUTS ? CUTS_HARDNESS * found * found : found;
}

/* To find the rows up to a rank, in one forest of so many. */
static Cost
search(const RpfDurationModel *model, double rows, double rank)
{
	Cost exact = exact_search(model, rows) * (rank > rpf_band_rank[0] ? 2 : 1);
	double time = SEARCH_TIME * hardness(model) * (sqrt(rows) + SEARCH_ROOTS) *
				  pow(Max(rank / 10, 1), RANK_POWER);
	Cost rate = rpf_microseconds(1) + model->random_page / SEARCH_PAGE_TIME;

	if (model->goal.probes > 0)
		return probed_leaves(model, rows) + Min(time * rate, exact);
	if (is_exact(model))
		return exact;
	time *= pow(0.01 / (1 - model->goal.recall), MISS_POWER);
	return Min(time * rate, exact);
}

/* Without its key, a search enters every forest, unless they are so many that it reads one tree. */
static Cost
search_forests(const RpfDurationModel *model, double rank)
{
	const RpfDemand *demand = &model->demand;
	Cost each = search(model, demand->rows / demand->forests, rank) + rpf_microseconds(1);

	if (demand->lacks_key)
		return Min(demand->forests * each, search(model, demand->rows, rank) + all_leaves(model));
	return demand->forests * each;
}

/* To find the rows up to a rank among those that pass the index's tests, by the quicker way. */
static Cost
search_with_tests(const RpfDurationModel *model, double rank)
{
	const RpfDemand *demand = &model->demand;
	double kept = Max(demand->kept, 1 / demand->rows);
	Cost untested = search_forests(model, rank);
	Cost further = untested * (pow(kept, -TESTS_POWER) - 1) +
				   Max(rank, rpf_band_rank[0]) * (1 / kept - 1) * rpf_microseconds(FAILED_ROW_TIME);
	Cost in_trees = untested + Min(further, is_exact(model) ? 0 : all_leaves(model));
	Cost in_roster =
		rpf_microseconds(rpf_roster_time(demand->rows, kept, model->dimensions) / 1000) +
		demand->rows * kept * ROSTER_PAGE_SHARE * model->random_page;

	return kept < 1 ? Min(in_trees, in_roster) : in_trees;
}

/* A row's cut-off is tested only if it passes the rest. */
static Cost
filter_cost(const RpfDurationModel *model)
{
	const RpfDemand *demand = &model->demand;

	return demand->filter_cost + demand->filtered * demand->cutoffs * model->distance;
}

static Cost
read_table(const RpfDurationModel *model)
{
	return model->table->pages * (rpf_microseconds(PAGE_TIME) + model->next_page) +
		   model->table->tuples * (rpf_microseconds(ROW_TIME) + model->demand.filter_cost);
}

static Cost
measure_and_sort(const RpfDurationModel *model, double rows, double wanted)
{
	double comparisons = wanted < rows ? log2(1 + wanted) * sqrt(wanted / rows) : log2(1 + rows);

	return rows * (model->distance + rpf_microseconds(SORT_TIME + COMPARE_TIME * comparisons));
}

Cost
rpf_scan_duration(const RpfDurationModel *model, double wanted)
{
	const RpfDemand *demand = &model->demand;
	double passed = Min(wanted / Max(demand->filtered, 1e-12), rows_in_reach(model));
	double given = Min(wanted, rpf_rows_given(model));
	double passing = demand->rows * demand->kept * demand->filtered;
	Cost start = rpf_microseconds(START_TIME + START_DIMENSION_TIME * model->dimensions);
	Cost in_order =
		search_with_tests(model, passed) +
		passed * (rpf_microseconds(PASS_TIME) + 2 * model->random_page + filter_cost(model)) +
		given * MEASURED_SHARE * Min(rows_in_reach(model) / CROWDED_ROWS, 1) * model->distance;

	/* Once a scan has cost as much as reading the table, it does that, and sorts what passes. */
	Cost given_up = 2 * read_table(model) + measure_and_sort(model, passing, passing) +
					given * (rpf_microseconds(FETCH_TIME) + model->random_page);

	/* So does one that outgrows its memory. */
	if (passed * PASSED_ROW_BYTES > Max(work_mem, 1024) * 1024.0)
		return start + given_up;
	return start + Min(in_order, given_up);
}

static Cost
read_rows(const RpfDurationModel *model, Path *path)
{
	Selectivity share = 0;
	Cost unused;
	double fetched;
	double pages;

	if (path->pathtype == T_SeqScan)
		return read_table(model);
	if (IsA(path, BitmapHeapPath))
		cost_bitmap_tree_node(((BitmapHeapPath *) path)->bitmapqual, &unused, &share);
	else if (IsA(path, IndexPath))
		share = ((IndexPath *) path)->indexselectivity;
	fetched = Max(share * model->table->tuples, path->rows);
	pages = Min(fetched, model->table->pages);

	/* The server's own cost is the lower where the table is in the index's order. */
	return rpf_microseconds(DESCENT_TIME) +
		   Min(2 * path->total_cost,
			   fetched * (rpf_microseconds(FETCH_TIME) + model->demand.filter_cost) +
				   pages * model->random_page +
				   Max(pages - CPU_CACHED_PAGES, 0) * rpf_microseconds(COLD_PAGE_TIME));
}

/* The server's rows are a third for each cut-off, but all those before it need their distances. */
Cost
rpf_sort_duration(const RpfDurationModel *model, Path *path, double wanted)
{
	const RpfDemand *demand = &model->demand;
	double tested = demand->rows * demand->kept * demand->filtered;
	double sorted = Min(path->rows * demand->correction, Max(tested, path->rows));

	return read_rows(model, path) + demand->cutoffs * tested * model->distance +
		   measure_and_sort(model, sorted, wanted);
}
