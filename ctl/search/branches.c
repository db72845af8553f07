// SPDX-License-Identifier: GPL-2.0
/* The choices at one node of the tree. */
#include "tree.h"

struct branch *tree_branch(const struct tree *tree, uint32_t step, uint32_t thread)
{
	for_each_branch(branch, tree, &tree->nodes.v[step - 1]) {
		if (branch->thread == thread)
			return branch;
	}
	return NULL;
}

void tree_want_all(struct tree *tree, uint32_t step)
{
	for_each_branch(branch, tree, &tree->nodes.v[step - 1]) {
		if (branch->state == BRANCH_IDLE)
			branch->state = BRANCH_TODO;
	}
}
