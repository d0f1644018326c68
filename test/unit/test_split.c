/* Directions and cuts. */
#include "core/split.h"
#include "samples.h"

typedef struct Node
{
	RpfFrame *frame;
	RpfMember *members;
	int count;
	RpfSplit split;
} Node;

static int polls;

static void
count_poll(void)
{
	polls++;
}

/* Points at zero, for the test to move. A member's id is its first position. */
static Node
new_node(int length, int count)
{
	Node node = {.frame = new_frame(RPF_METRIC_L2, length), .count = count};

	node.members = NEW(RpfMember, count);
	for (int i = 0; i < count; i++)
		node.members[i] = (RpfMember){rpf_plain_code(NEW(float, length), length), i, NULL};
	return node;
}

static float *
point_of(const Node *node, int i)
{
	return (float *) node->members[i].code.data;
}

static Node
normal_node(int length, int count)
{
	Node node = new_node(length, count);

	for (int i = 0; i < count; i++)
		node.members[i].code.data = random_point(length);
	return node;
}

static int
split_node(Node *node, RpfSplitRules rules)
{
	RpfRandom random = {rpf_random_next(&test_random)};
	RpfSplitter *splitter = rpf_splitter_init(test_allocate(rpf_splitter_size(node->frame)),
											  node->frame, rules, random, count_poll);

	describe("%d rows of %d, direction %d, cut %d, %d tries", node->count, node->frame->length,
			 rules.direction, rules.cut, rules.tries);
	return (int) rpf_split_members(splitter, node->members, node->count,
								   NEW(double, RPF_SPLIT_SCRATCH * node->count), &node->split);
}

static float *
direction_of(const Node *node)
{
	float *direction = NEW(float, node->frame->length);
	RpfSplit split = node->split;

	rpf_expand_split(node->frame, &split, direction);
	return direction;
}

static void
check_partition(int length, int count, RpfSplitRules rules)
{
	Node node = normal_node(length, count);
	int lower = split_node(&node, rules);
	float *direction = direction_of(&node);
	float *scratch = NEW(float, length);
	bool *seen = NEW(bool, count);

	CHECK_BETWEEN(lower, 1, count - 1);
	CHECK_NEAR(plain_norm(direction, length), 1, 1e-6);
	for (int i = 0; i < count; i++)
	{
		RpfCode point = rpf_plain_code(point_of(&node, i), node.frame->length);
		float margin = rpf_split_margin(node.frame, &node.split, &point, scratch);

		CHECK(!seen[node.members[i].id]);
		seen[node.members[i].id] = true;
		CHECK_NEAR(margin, plain_dot(point_of(&node, i), direction, length) - node.split.cut, 1e-4);
		CHECK((i < lower ? margin : -margin) < 1e-5);
		same_everywhere(&node.members[i].id, sizeof(uint64_t));
	}
	same_everywhere(&node.split.cut, sizeof(float));
}

TEST(a_split_sends_each_member_to_the_side_of_its_margin)
{
	static const int sizes[][2] = {{16, 2}, {16, 3}, {16, 1000}, {112, 257}, {1600, 30}};

	for (int s = 0; s < COUNT_OF(sizes); s++)
		for (int direction = RPF_DIRECTION_RANDOM; direction <= RPF_DIRECTION_REFINED; direction++)
			for (int cut = RPF_CUT_UNIFORM; cut <= RPF_CUT_BALANCED; cut++)
				check_partition(sizes[s][0], sizes[s][1],
								(RpfSplitRules){direction, cut, 1 + random_below(3), 20, false});
}

TEST(only_equal_rows_cannot_be_split)
{
	for (int direction = RPF_DIRECTION_RANDOM; direction <= RPF_DIRECTION_REFINED; direction++)
		for (int cut = RPF_CUT_UNIFORM; cut <= RPF_CUT_BALANCED; cut++)
		{
			RpfSplitRules rules = {direction, cut, 1, 20, false};
			Node node = new_node(16, 2000);
			Node single = normal_node(16, 1);
			int lower;

			CHECK(split_node(&single, rules) == 0);
			CHECK(split_node(&node, rules) == 0);
			node.members[random_below(node.count)].code.data = random_point(16);
			lower = split_node(&node, rules);
			CHECK(lower == 1 || lower == node.count - 1);
		}
}

TEST(a_median_cut_halves_the_rows)
{
	for (int count = 2; count <= 60; count++)
	{
		Node node = normal_node(16, count);

		CHECK(split_node(&node, (RpfSplitRules){RPF_DIRECTION_RANDOM, RPF_CUT_MEDIAN, 1, 2,
												false}) == count / 2);
	}
}

TEST(a_balanced_cut_leaves_a_fifth_on_each_side_and_no_needless_leaf)
{
	const int leaf_size = 40;

	for (int count = leaf_size + 1; count <= 200; count++)
	{
		Node node = normal_node(16, count);
		int lower;

		point_of(&node, 0)[0] = 1e4F;
		lower = split_node(
			&node, (RpfSplitRules){RPF_DIRECTION_REFINED, RPF_CUT_BALANCED, 1, leaf_size, false});
		CHECK_BETWEEN(5 * lower, count, 4 * count);
		if (count <= 2 * leaf_size)
			CHECK_BETWEEN(lower, count - leaf_size, leaf_size);
	}
}

/* On evenly spaced points of a line, every size of side is then equally likely. */
TEST(a_uniform_cut_is_uniform_between_the_extremes)
{
	const int draws = 1000;
	int sizes[6] = {0};

	for (int draw = 0; draw < draws; draw++)
	{
		Node node = new_node(16, COUNT_OF(sizes));

		for (int i = 0; i < node.count; i++)
			point_of(&node, i)[0] = (float) i;
		sizes[split_node(&node,
						 (RpfSplitRules){RPF_DIRECTION_RANDOM, RPF_CUT_UNIFORM, 1, 2, false})]++;
	}
	CHECK(sizes[0] == 0);
	for (int lower = 1; lower < COUNT_OF(sizes); lower++)
		CHECK_NEAR(sizes[lower], 0.2 * draws, 5 * sqrt(0.2 * 0.8 * draws));
}

/* The mean share of the chosen direction that lies along the data's one long axis. */
static double
alignment_with_long_axis(int tries)
{
	const int draws = 100;
	Node node = normal_node(16, 50);
	double sum = 0;

	for (int i = 0; i < node.count; i++)
		point_of(&node, i)[3] *= 30;
	for (int draw = 0; draw < draws; draw++)
	{
		split_node(&node, (RpfSplitRules){RPF_DIRECTION_RANDOM, RPF_CUT_UNIFORM, tries, 2, false});
		sum += fabsf(direction_of(&node)[3]);
	}
	return sum / draws;
}

/*
 * In 16 dimensions a unit vector's coordinate averages 0.20 in size, and the largest of ten 0.46.
 */
TEST(more_tries_find_a_wider_spread)
{
	CHECK_NEAR(alignment_with_long_axis(1), 0.20, 0.07);
	CHECK_NEAR(alignment_with_long_axis(10), 0.46, 0.07);
}

static void
check_two_clusters(bool is_rough)
{
	RpfSplitRules rules = {RPF_DIRECTION_REFINED, RPF_CUT_BALANCED, 1, 20, is_rough};
	Node node = normal_node(112, 900);
	int lower;

	/* A third of the rows, and the first ones, so that the sample has to be a fair one. */
	for (int i = 0; i < 300; i++)
		point_of(&node, i)[7] += 16;
	lower = split_node(&node, rules);
	CHECK(lower == 300 || lower == 600);
	for (int i = 0; i < node.count; i++)
		CHECK((node.members[i].id < 300) == ((i < lower) == (lower == 300)));
}

TEST(a_refined_direction_separates_two_clusters)
{
	check_two_clusters(false);
}

TEST(a_rough_direction_separates_two_clusters)
{
	check_two_clusters(true);
}

TEST(a_long_split_can_be_cancelled)
{
	Node node = normal_node(16, 10000);

	polls = 0;
	split_node(&node, (RpfSplitRules){RPF_DIRECTION_RANDOM, RPF_CUT_UNIFORM, 10, 20, false});
	CHECK(polls >= 50);
}
