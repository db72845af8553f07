// SPDX-License-Identifier: GPL-2.0
// The filters. Without this script the page still shows every finding that is not hidden.
"use strict";
const [filters, search, kind, state, count] =
	["filters", "search", "kind", "state", "count"].map(id => document.getElementById(id));
const findings = [...document.querySelectorAll("#findings article")].map(
	node => ({ node, text: node.textContent.toLowerCase() }));

function offer(select, key)
{
	const offered = [...select.options].map(option => option.value);

	for (const value of new Set(findings.map(({ node }) => node.dataset[key]))) {
		if (!offered.includes(value))
			select.add(new Option(value, value));
	}
}

function filter()
{
	const words = search.value.toLowerCase().split(/\s+/);
	let listed = 0;

	for (const { node, text } of findings) {
		node.hidden = !(words.every(word => text.includes(word)) &&
				[node.dataset.kind, ""].includes(kind.value) &&
				[node.dataset.state, ""].includes(state.value));
		listed += !node.hidden;
	}
	count.textContent = `${listed} of ${findings.length} listed`;
}

// A link to a finding shows it, whatever the filters were.
function reveal()
{
	const node = document.getElementById(location.hash.slice(1));

	if (!node || !node.hidden)
		return;
	search.value = kind.value = "";
	state.value = node.dataset.state;
	filter();
	node.scrollIntoView();
}

offer(kind, "kind");
offer(state, "state");
filters.addEventListener("input", filter);
addEventListener("hashchange", reveal);
filters.hidden = !findings.length;
filter();
reveal();
