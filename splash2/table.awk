# SPDX-License-Identifier: GPL-2.0
# Prints one Markdown table from samples: TABLE, ROW, COLUMN and VALUE with tabs between.
# A VALUE that starts with > is a lower bound, and "-" is a miss. Variables:
#   table   which one
#   format  for a figure
#   style   spread: median (quartiles); max; or hits: how many were no miss, and their median
#   mean    if set, end with the geometric mean of each column's medians
BEGIN { FS = "\t" }

$1 == table {
	if (!($2 in is_row))
		is_row[rows[++nr_rows] = $2]
	if (!($3 in is_column))
		is_column[columns[++nr_columns] = $3]
	cell = $2 SUBSEP $3
	tries[cell]++
	if ($4 == "-")
		next
	if (sub(/^>/, "", $4))
		bound[cell] = column_bound[$3] = ">"
	for (i = ++count[cell]; i > 1 && sorted[cell, i - 1] > $4 + 0; i--)
		sorted[cell, i] = sorted[cell, i - 1]
	sorted[cell, i] = $4 + 0
}

function quantile(cell, q,    at, below) {
	at = 1 + q * (count[cell] - 1)
	below = sorted[cell, int(at)]
	return at == int(at) ? below : below + (at - int(at)) * (sorted[cell, int(at) + 1] - below)
}

function figure(cell, q) {
	return sprintf(format, quantile(cell, q))
}

function describe(cell) {
	if (!tries[cell])
		return "-"
	if (style == "hits")
		return (count[cell] + 0) " of " tries[cell] (count[cell] ? ", " figure(cell, 0.5) : "")
	if (style == "max" || count[cell] == 1)
		return bound[cell] figure(cell, 1)
	return bound[cell] figure(cell, 0.5) " (" figure(cell, 0.25) "-" figure(cell, 0.75) ")"
}

function geometric_mean(column,    r, sum, n) {
	for (r = 1; r <= nr_rows; r++) {
		if (count[rows[r], column]) {
			sum += log(quantile(rows[r] SUBSEP column, 0.5))
			n++
		}
	}
	return column_bound[column] sprintf(format, exp(sum / n))
}

function put(r, c, content) {
	text[r, c] = content
	if (length(content) > width[c])
		width[c] = length(content)
}

function print_row(r,    c, line) {
	for (c = 0; c <= nr_columns; c++)
		line = line sprintf("| %-" width[c] "s ", text[r, c])
	if (r == "rule")
		gsub(/ /, "-", line)
	print line "|"
}

END {
	if (!nr_rows)
		exit
	last = nr_rows + (mean && nr_rows > 1)
	for (r = 1; r <= last; r++)
		put(r, 0, r > nr_rows ? "geometric mean" : rows[r])
	for (c = 1; c <= nr_columns; c++) {
		put(0, c, columns[c])
		for (r = 1; r <= nr_rows; r++)
			put(r, c, describe(rows[r] SUBSEP columns[c]))
		if (last > nr_rows)
			put(last, c, geometric_mean(columns[c]))
	}
	print "\n" ENVIRON["title"] "\n"
	print_row(0)
	print_row("rule")
	for (r = 1; r <= last; r++)
		print_row(r)
}
