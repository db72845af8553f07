// SPDX-License-Identifier: GPL-2.0
// As drive.js, for a merged report: its failures, its predictions and its tests.
addEventListener("load", async () => {
	const all = (selector, root = document) => [...root.querySelectorAll(selector)];
	const one = (selector, root = document) => root.querySelector(selector);
	const texts = (selector, root) => all(selector, root).map(node => node.textContent).join();
	const failure = test => all(".failure").find(node => all(".test", node).some(
		name => name.textContent.startsWith(test)));
	const box = node => node.getBoundingClientRect();
	const seen = {};

	seen.title = one("h1").textContent;
	const lost = failure("deposit");
	const [failing, passing] = [one(".failing", lost), one(".passing", lost)].map(box);
	seen.beside = passing.left >= failing.right && passing.top === failing.top;
	seen.below = passing.top >= failing.bottom && passing.width === failing.width;
	seen.marks = texts(".marked .sign", lost);
	seen.parting = `${one(".failing > *", lost).textContent}, ${one(".same p", lost).textContent}`;
	seen.moved = `${texts(".passing .moved .sign", lost)} ${all(".failing .moved", lost).length}`;
	seen.why = one(".why", lost).textContent.includes("already replaced");
	seen.output = one(".output", lost).textContent;
	seen.replays = all(".replay", lost).map(node => node.textContent.split(" ")[3]).join();
	seen.stuck = all(".stuck .moment", failure("move")).map(
		node => /which thread (\d) holds/.exec(node.textContent)?.[1] ?? "-").join();

	const long = failure("long");
	const closed = long.offsetHeight;
	seen.folded = `${one("summary", long).textContent}, ${closed < 2500}`;
	one("summary", long).click();
	seen.unfolded = long.offsetHeight > 5 * closed;

	const predictions = one("#predictions");
	seen.apart = all("article", predictions).length === 1 &&
		!one("#findings").textContent.includes("prediction") &&
		box(predictions).top > box(one("#findings")).bottom &&
		getComputedStyle(predictions).backgroundColor !==
			getComputedStyle(one("article")).backgroundColor;
	one("#search").value = "refund";
	one("#search").dispatchEvent(new Event("input", { bubbles: true }));
	seen.bytest = all("#findings article").filter(node => node.offsetHeight).length;
	seen.kept = one("article", predictions).offsetHeight > 0;

	seen.grades = [...new Set(all("#tests .grade").map(node => node.textContent))].join();
	const links = all("a").map(link => document.getElementById(link.hash.slice(1)));
	seen.links = links.length > 20 && links.every(Boolean);
	const link = all("#tests a").find(node => node.textContent.includes("audit"));
	await new Promise(changed => {
		addEventListener("hashchange", changed);
		link.click();
	});
	seen.linked = one(":target").offsetHeight > 0;

	seen.overflow = document.documentElement.scrollWidth > innerWidth;
	seen.hacked = Boolean(window.hacked || one("img"));
	seen.literal = one(".output", failure("<img")).textContent.split("\n").map(
		line => line.startsWith("<img src=x")).join();
	seen.fetched = performance.getEntriesByType("resource").length;
	document.body.textContent = ["", ...Object.entries(seen).map(pair => pair.join("=")), ""].join("\n");
});
