# SPDX-License-Identifier: GPL-2.0
# awk -v file=PATH -f plant.awk PLANT SOURCE: print the source file with the plant's changes to PATH.
FNR == NR {
	if ($1 == "@file") {
		mine = $2 == file
	} else if ($1 == "@aside" || $1 == "@request") {
		next
	} else if (mine && $1 == "@mark") {
		mark[$2] = mark[$2] " /* " $3 " */"
	} else if (mine && /^@(before|instead) /) {
		at = $2
		for (n = $2; $1 == "@instead" && n <= $3; n++)
			gone[n] = 1
	} else if (mine) {
		added[at] = added[at] $0 "\n"
	}
	next
}
FNR == 1 { print "#include <plant.h>" }
{ printf "%s", added[FNR] }
!gone[FNR] { print $0 mark[FNR] }
