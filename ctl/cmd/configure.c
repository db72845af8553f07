// SPDX-License-Identifier: GPL-2.0
/* From options to a session that is ready to attach. */
#include "configure.h"
#include "lib/error.h"
#include "lib/text.h"
#include "session/session.h"
#include "trace/trace.h"

static void (*const features[])(struct session *session) = {
	selection_setup, pmu_event_setup, names_setup,	    detector_setup, order_setup,
	trace_setup,	 stop_setup,	  statusline_setup, profile_setup,
};

static const struct avio_config defaults[] = {
	/* The allowance traces a small test whole. */
	[SESSION_RUN] = { .flags = AVIO_F_AFTER_EXEC | AVIO_F_FOLLOW,
			  .budget_ppm = 1000000,
			  .allowance_ns = NS_PER_S },
	[SESSION_ATTACH] = { .budget_ppm = 50000, .allowance_ns = 20 * NS_PER_MS },
};

static void check_options(const struct options *options)
{
	if (options->exact && (options->budget_ppm != UNSET || options->allowance_ns != UNSET))
		die("--exact has no budget or allowance; give one or the other");
	if (options->watch.n && options->globals_only)
		die("--watch already limits what is observed; leave out --scope");
	if (options->background && options->duration_ns)
		die("--duration needs avioctl to stay; leave out --background, or use 'avioctl detach' later");
	if (options->background && (options->json || options->all || options->error_exitcode ||
				    options->format || options->output || options->baseline.given ||
				    options->suppressions.n || options->gen_suppressions))
		die("--background makes no report; give report options to 'avioctl report' or 'avioctl detach'");
}

static void choose_sources(struct session *session)
{
	const struct avio_info *info = &session->link.info;
	struct avio_config *config = &session->config;
	uint32_t needed = session->options->sources;

	if (!needed && config->flags & AVIO_F_EXACT)
		needed = AVIO_SOURCE_PAGE;
	if (needed & ~info->sources)
		die("this kernel lacks the %s source: %s; see 'avioctl doctor'",
		    text_flags(needed & ~info->sources, source_names, " and "), info->problem);
	if (!session->options->sources && info->sources != AVIO_SOURCE_ALL)
		warn("going on without the %s source: %s",
		     text_flags(AVIO_SOURCE_ALL & ~info->sources, source_names, " and "),
		     info->problem);
	config->sources = session->options->sources ? needed : info->sources;
}

void session_configure(struct session *session, const struct options *options,
		       enum session_style style)
{
	struct avio_config *config = &session->config;

	check_options(options);
	*session = (struct session){ .options = options,
				     .config = defaults[style],
				     .spares_runtimes = true };
	if (options->budget_ppm != UNSET)
		config->budget_ppm = options->budget_ppm;
	if (options->allowance_ns != UNSET)
		config->allowance_ns = options->allowance_ns;
	config->memory_bytes = options->memory_bytes;
	config->flags |= (options->exact ? AVIO_F_EXACT : 0) |
			 (options->globals_only ? AVIO_F_GLOBALS_ONLY : 0) |
			 (options->background ? AVIO_F_BACKGROUND : 0) |
			 (options->follow ? AVIO_F_FOLLOW : 0);
	for (size_t i = 0; i < ARRAY_SIZE(features); i++)
		features[i](session);

	link_open(&session->link);
	choose_sources(session);
}
