# From the bank's report, one with every form that a finding can take, and with hostile text.
def hostile: "<img src=x onerror=\"window.hacked=1\"></script><script>window.hacked=1</script> {0} [a](1) \u001b[2J é";
def named($name): .variable.name = $name | (.p, .i) |= (.function = $name | .line += ($name | length));

.notes += [hostile] | .target.command = hostile |
.findings |= (.[0] | [
	.,
	(.r.function = "fee" | .r.line = 90 | .count = 1),
	(named("audit") | .case = 2 | .i.access = "read"),
	(named("queue.length") | .evidence.route.flags = ["known", "loops"]),
	(named("stripped") | .case = 3 | .p.access = "write" | .i.access = "read" |
		(.p, .r, .i) |= {access, thread, module: "/opt/my app/bin#1", offset: "0x1234"} |
		.i.offset = "0x1240" | del(.r.module)),
	(named("published") | .kind = "use-before-init" | .message = "Read too early." | del(.p, .r)),
	(named(hostile) | .program = hostile | .kind = hostile | .message = hostile |
		.p.context[1] = hostile | .i.stack[1].function = hostile |
		(.p, .r, .i) |= (.source = hostile | .path = "/src/" + hostile | .thread_name = hostile))
])
