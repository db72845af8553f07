// SPDX-License-Identifier: GPL-2.0
// Appended to a report: uses it as a reader would, and writes what it sees as "name=value" lines.
addEventListener("load", async () => {
	const one = selector => document.querySelector(selector);
	const visible = () => [...document.querySelectorAll("article")].filter(node => node.offsetHeight);
	const box = node => node.getBoundingClientRect();
	const seen = {};

	function choose(id, value)
	{
		one(id).value = value;
		one(id).dispatchEvent(new Event("input", { bubbles: true }));
		return visible().length;
	}

	seen.start = `${visible().length}, ${one("#count").textContent}`;
	const bank = one("#bea0586229802fb8");
	const [p, r, i] = [...bank.querySelectorAll(".access")].map(box);
	seen.lanes = p.left === i.left && r.left >= p.right;
	seen.order = p.bottom <= r.top && r.bottom <= i.top;
	seen.beside = box(bank.querySelector(".source")).left >= r.right;
	seen.marked = bank.querySelector("mark").textContent.replace(/\s+/g, " ");
	seen.overflow = document.documentElement.scrollWidth > innerWidth;
	seen.coverage = [...one("#coverage").querySelectorAll("tr")].some(
		row => row.innerText.trim() === "accesses seen\t5,120");

	seen.search = choose("#search", "AUDIT case 2");
	seen.nothing = choose("#search", "no such words");
	choose("#search", "");
	seen.kind = choose("#kind", "use-before-init");
	choose("#kind", "");
	seen.routine = choose("#state", "routine");
	const routine = visible()[0];
	seen.any = choose("#state", "");
	choose("#state", "shown");
	await new Promise(changed => {
		addEventListener("hashchange", changed);
		location.hash = routine.id;
	});
	seen.linked = visible().includes(routine);

	seen.hacked = Boolean(window.hacked || one("img"));
	seen.literal = one(".note:last-child").textContent.startsWith("<img src=x");
	seen.fetched = performance.getEntriesByType("resource").length;
	document.body.textContent = ["", ...Object.entries(seen).map(pair => pair.join("=")), ""].join("\n");
});
