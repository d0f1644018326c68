#include "postgres.h"

#include "shape/assign.h"

void
rpf_assigner_begin(RpfAssigner *assigner, RpfIndex *index, const RpfCentreSet *centres,
				   RpfPassRules rules)
{
	*assigner = (RpfAssigner){.index = index,
							  .rules = rules,
							  .search = rpf_centre_search_create(centres),
							  .point = rpf_alloc_aligned(sizeof(float) * index->frame->sketch),
							  .guide = rpf_alloc_aligned(sizeof(float) * index->frame->sketch)};
}

static const float *
guide_for_point(RpfAssigner *assigner, const RpfCode *former)
{
	if (former == NULL)
		return rpf_find_guide(assigner->index, assigner->rules.guide_tree, assigner->point,
							  &assigner->route);
	rpf_make_guide(assigner->point, former, assigner->guide);
	return assigner->guide;
}

int
rpf_assign_row(RpfAssigner *assigner, const RpfMember *member, const RpfCode *former)
{
	RpfIndex *index = assigner->index;
	RpfPassRules rules = assigner->rules;
	RpfAim aim = {assigner->point};

	rpf_aim_at_key(&assigner->route, rpf_key_in(&index->meta, member->columns));
	rpf_kernels->code_decode(&member->code, index->frame->sketch, assigner->point);
	if (rules.guide_tree != RPF_NO_GUIDE)
		aim.guide = guide_for_point(assigner, former);
	return rpf_choose_centre(assigner->search, aim);
}

void
rpf_run_pass(const RpfPass *pass)
{
	RpfAssigner assigner;
	RpfMember member;

	rpf_assigner_begin(&assigner, pass->source->index, pass->centres, pass->rules);
	rpf_source_rewind(pass->source);
	while (rpf_source_next(pass->source, &member))
		if (rpf_pass_takes(pass->rules, member.id))
		{
			const RpfCode *former =
				pass->homes != NULL ? rpf_centre_of_home(pass->homes, member.id) : NULL;

			pass->take(pass->argument, &member, rpf_assign_row(&assigner, &member, former));
		}
}
