#include "postgres.h"

#include "access/reloptions.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "utils/guc.h"

#include "am/options.h"
#include "table/columns.h"
#include "table/opclass.h"

#define DEFAULT_TREES 2
#define DEFAULT_RECALL 0.99
#define MAX_PROBES 1000000

typedef struct Options
{
	int32 varlena_header;
	int trees;
	int leaf_size;
	int routing;
	int direction;
	int tries;
	int cut;
	int seed;
	int dimensions;
	int probes;
	double recall;
} Options;

/*
 * The rules of a split are zero unless they are given, since giving one also chooses the routing.
 */
static const Options defaults = {
	.trees = DEFAULT_TREES, .routing = RPF_ROUTING_UNDECIDED, .recall = DEFAULT_RECALL};

static relopt_enum_elt_def routings[] = {
	{"cuts", RPF_ROUTING_CUTS}, {"centres", RPF_ROUTING_CENTRES}, {NULL, 0}};

static relopt_enum_elt_def directions[] = {
	{"random", RPF_DIRECTION_RANDOM}, {"refined", RPF_DIRECTION_REFINED}, {NULL, 0}};

static relopt_enum_elt_def cuts[] = {{"uniform", RPF_CUT_UNIFORM},
									 {"median", RPF_CUT_MEDIAN},
									 {"balanced", RPF_CUT_BALANCED},
									 {NULL, 0}};

static const struct config_enum_entry kernel_sets[] = {{"auto", 0, false},	   {"avx512", 1, false},
													   {"avx2", 2, false},	   {"neon", 3, false},
													   {"portable", 4, false}, {NULL, 0, false}};

bool rpf_strict_order;
int rpf_max_scan_rows;

static relopt_kind option_kind;
static double recall_setting;
static int probes_setting;
static int kernels_setting;

static bool
check_kernels(int *choice, void **extra, GucSource source)
{
	if (rpf_find_kernels(kernel_sets[*choice].name) != NULL)
		return true;
	GUC_check_errdetail("This CPU cannot run the %s kernels.", kernel_sets[*choice].name);
	return false;
}

static void
assign_kernels(int choice, void *extra)
{
	rpf_kernels = rpf_find_kernels(kernel_sets[choice].name);
}

static void
register_settings(void)
{
	DefineCustomRealVariable("rpforest.recall", "Sets the share of true neighbours to aim for.",
							 "1 is exact. 0 leaves it to the index's options.", &recall_setting, 0,
							 0, 1, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomIntVariable("rpforest.probes", "Sets the number of leaves to search for each tree.",
							"0 follows the recall.", &probes_setting, 0, 0, MAX_PROBES, PGC_USERSET,
							GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomBoolVariable(
		"rpforest.strict_order", "Leaves out rows that a scan finds too late for their place.",
		"Otherwise they come last. Directly under a LIMIT they are always put in order.",
		&rpf_strict_order, false, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomIntVariable(
		"rpforest.max_scan_rows", "Ends a scan that has gone through this many rows.",
		"Rows count whether they pass the filter or not. 0 sets no limit.", &rpf_max_scan_rows, 0,
		0, PG_INT32_MAX, PGC_USERSET, GUC_EXPLAIN, NULL, NULL, NULL);
	DefineCustomEnumVariable("rpforest.kernels", "Selects the instruction set of the inner loops.",
							 "All give the same answers.", &kernels_setting, 0, kernel_sets,
							 PGC_USERSET, 0, check_kernels, assign_kernels, NULL);
	MarkGUCPrefixReserved("rpforest");
}

/* No option relies on its lock: those that shape the index are copied to the metapage. */
void
rpf_register_options(void)
{
	const LOCKMODE lock = ShareUpdateExclusiveLock;

	option_kind = add_reloption_kind();
	add_int_reloption(option_kind, "trees", "Number of trees", defaults.trees, 1, RPF_MAX_TREES,
					  lock);
	add_int_reloption(option_kind, "leaf_size", "Most rows in a leaf", 0, 2, RPF_MAX_LEAF_SIZE,
					  lock);
	add_enum_reloption(option_kind, "routing", "How a row finds its leaf", routings,
					   defaults.routing, "Valid values are \"cuts\" and \"centres\".", lock);
	add_enum_reloption(option_kind, "direction", "How a split's direction is chosen", directions,
					   defaults.direction, "Valid values are \"random\" and \"refined\".", lock);
	add_int_reloption(option_kind, "tries", "Directions drawn for each split", defaults.tries, 1,
					  RPF_MAX_TRIES, lock);
	add_enum_reloption(option_kind, "cut", "Where a split falls on its direction", cuts,
					   defaults.cut, "Valid values are \"uniform\", \"median\" and \"balanced\".",
					   lock);
	add_int_reloption(option_kind, "seed", "Seed of all random choices", 0, PG_INT32_MIN,
					  PG_INT32_MAX, lock);
	add_int_reloption(option_kind, "dimensions", "Length of every array", 0, 1, RPF_MAX_DIMENSIONS,
					  lock);
	add_real_reloption(option_kind, "recall", "Share of true neighbours to aim for",
					   defaults.recall, 0, 1, lock);
	add_int_reloption(option_kind, "probes", "Leaves to search for each tree", 0, 0, MAX_PROBES,
					  lock);
	register_settings();
}

/* A statement that was written for pgvector gets the server's own error, and a hint with it. */
static void
refuse_pgvector_options(Datum options)
{
	ListCell *cell;

	foreach(cell, untransformRelOptions(options))
	{
		const char *name = lfirst_node(DefElem, cell)->defname;

		if (strcmp(name, "m") == 0 || strcmp(name, "ef_construction") == 0 ||
			strcmp(name, "lists") == 0)
			ereport(
				ERROR,
				(errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				 errmsg("unrecognized parameter \"%s\"", name),
				 errhint(
					 "Leave out pgvector's options. An rpforest index needs none, and takes the recall that you want as \"recall\".")));
	}
}

bytea *
rpf_parse_options(Datum options, bool validate)
{
	static const relopt_parse_elt fields[] = {
		{"trees", RELOPT_TYPE_INT, offsetof(Options, trees)},
		{"leaf_size", RELOPT_TYPE_INT, offsetof(Options, leaf_size)},
		{"routing", RELOPT_TYPE_ENUM, offsetof(Options, routing)},
		{"direction", RELOPT_TYPE_ENUM, offsetof(Options, direction)},
		{"tries", RELOPT_TYPE_INT, offsetof(Options, tries)},
		{"cut", RELOPT_TYPE_ENUM, offsetof(Options, cut)},
		{"seed", RELOPT_TYPE_INT, offsetof(Options, seed)},
		{"dimensions", RELOPT_TYPE_INT, offsetof(Options, dimensions)},
		{"recall", RELOPT_TYPE_REAL, offsetof(Options, recall)},
		{"probes", RELOPT_TYPE_INT, offsetof(Options, probes)}};
	Options *parsed;

	if (validate)
		refuse_pgvector_options(options);
	parsed =
		build_reloptions(options, validate, option_kind, sizeof(Options), fields, lengthof(fields));
	if (validate && parsed != NULL && parsed->recall <= 0)
		ereport(ERROR, (errcode(ERRCODE_INVALID_PARAMETER_VALUE),
						errmsg("value %g out of bounds for option \"recall\"", parsed->recall),
						errdetail("Valid values are above 0 and up to 1.")));
	return (bytea *) parsed;
}

static const Options *
options_of(Relation relation)
{
	return relation->rd_options != NULL ? (const Options *) relation->rd_options : &defaults;
}

/* An option of the paper's trees chooses cuts, so that a definition for 1.0 keeps its meaning. */
static RpfRouting
routing_for(const Options *options)
{
	bool has_split_rule = options->direction != 0 || options->cut != 0 || options->tries != 0;
	bool has_bare_leaves = options->leaf_size > 0 && options->leaf_size <= RPF_MAX_BARE_LEAF_SIZE;

	if (options->routing == RPF_ROUTING_UNDECIDED && (has_split_rule || has_bare_leaves))
		return RPF_ROUTING_CUTS;
	return options->routing;
}

void
rpf_initial_meta(Relation relation, RpfMeta *meta)
{
	RpfMetric metric = rpf_class_metric(relation);
	const Options *options = options_of(relation);

	memset(meta, 0, sizeof(*meta));
	meta->metric = metric;
	meta->has_key = rpf_vector_column(relation) > 0;
	meta->column_bytes = rpf_column_bytes(rpf_column_layout(relation));
	meta->routing = routing_for(options);
	meta->direction = options->direction != 0 ? options->direction : RPF_DIRECTION_REFINED;
	meta->cut = options->cut != 0 ? options->cut : RPF_CUT_BALANCED;
	meta->trees = options->trees;
	meta->tries = Max(options->tries, 1);
	meta->seed = options->seed;
	meta->dimensions = options->dimensions;
	meta->leaf_size = options->leaf_size;
}

RpfSearchGoal
rpf_current_goal(Relation relation)
{
	RpfSearchGoal goal = {options_of(relation)->recall, options_of(relation)->probes};

	if (recall_setting > 0 || probes_setting > 0)
		goal =
			(RpfSearchGoal){recall_setting > 0 ? recall_setting : DEFAULT_RECALL, probes_setting};
	if (goal.recall >= 1)
		goal.probes = 0;
	return goal;
}

size_t
rpf_vacuum_memory(void)
{
	bool is_autovacuum = MyBackendType == B_AUTOVAC_WORKER && autovacuum_work_mem != -1;

	return (size_t) (is_autovacuum ? autovacuum_work_mem : maintenance_work_mem) * 1024;
}

const char *
rpf_routing_name(RpfRouting routing)
{
	return routings[routing].string_val;
}

const char *
rpf_direction_name(RpfDirectionRule direction)
{
	return directions[direction - RPF_DIRECTION_RANDOM].string_val;
}

const char *
rpf_cut_name(RpfCutRule cut)
{
	return cuts[cut - RPF_CUT_UNIFORM].string_val;
}
