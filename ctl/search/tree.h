/* SPDX-License-Identifier: GPL-2.0 */
/* A depth-first walk of the tree of schedules, which keeps only the path that it is on. */
#ifndef AVIOCTL_SEARCH_TREE_H
#define AVIOCTL_SEARCH_TREE_H

#include "machine.h"

#define UNBOUNDED UINT32_MAX

enum branch_state { BRANCH_IDLE, BRANCH_TODO, BRANCH_DONE, BRANCH_ASLEEP };

/* A thread that could have taken a step. */
struct branch {
	uint32_t thread;
	enum branch_state state;
};

struct node {
	uint64_t code;
	uint32_t thread; /* the one that takes this step now */
	uint32_t first_branch, nr_branches;
	uint32_t nr_preemptions; /* before it */
	uint32_t nr_forks; /* nodes before it that had a choice */
	uint8_t kind;
	bool free_switch, acquires;
};

struct tree {
	/* Set by the caller. */
	bool reduce; /* dynamic partial-order reduction; otherwise, every schedule */
	uint32_t bound; /* of preemptions */

	/* Set by tree_reset(). */
	struct turns root;
	size_t nr_frozen; /* nodes that are someone else's to vary */
	uint32_t survey_forks; /* if not 0: take every branch, down to this many forks */

	VEC(struct node) nodes; /* by step, less one */
	VEC(struct branch) branches;
	bool started;

	bool bounded; /* the bound has kept a branch from being taken */
	uint64_t nr_diverged, nr_redundant;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares the iterator */
#define for_each_branch(branch, tree, node)                                     \
	for (struct branch *branch = (tree)->branches.v + (node)->first_branch; \
	     branch < (tree)->branches.v + (node)->first_branch + (node)->nr_branches; branch++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* tree.c */
void tree_reset(struct tree *tree, const struct turns *root, size_t nr_frozen,
		uint32_t survey_forks);
/* The next plan to run; false if there is none. */
bool tree_next(struct tree *tree, struct plan *plan);
/* Takes in the run of that plan. */
void tree_feed(struct tree *tree, const struct run *run);
/* Roughly how much of the tree is done, from 0 to 1. */
double tree_progress(const struct tree *tree);
void tree_free(struct tree *tree);

/* branches.c */
struct branch *tree_branch(const struct tree *tree, uint32_t step, uint32_t thread);
void tree_want_all(struct tree *tree, uint32_t step);

/* dpor.c: marks the branches that reverse the races of steps from `first` on. */
void dpor_analyse(struct tree *tree, const struct run *run, uint32_t first);

#endif
