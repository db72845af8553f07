#!/bin/bash
# SPDX-License-Identifier: GPL-2.0
# The manual, the man pages and the completion.
. selftests/lib/ktap.sh
. packaging/avioctl.bash

for page in build/man/avioctl.8 Documentation/man/avio.4; do
	ktap_run groff -man -ww -Tascii -P-cbou -rLL=200n "$page"
	ktap_eq "$page renders without a warning" "$status $err" "0 "
done
ktap_run groff -man -Tascii -P-cbou -rLL=200n build/man/avioctl.8
ktap_match "a command has its section" "$out" '^ +avioctl attach \[OPTIONS\] '
ktap_match "an option keeps its value" "$out" '^ +--budget PERCENT$'
ktap_match "a switch has none" "$out" '^ +--background$'

# Prints each link that leads to no file, or to no heading in it.
broken_links()
{
	local page link file

	for page in README.md Documentation/*.md Documentation/*/*.md; do
		while read -r link; do
			file=${link%%#*}
			file=${file:+$(dirname "$page")/$file}
			[ -e "${file:=$page}" ] && { [[ $link != *#* ]] ||
				sed -n 's/^#\+ //p' "$file" | tr 'A-Z ' 'a-z-' | tr -d ',:' |
				grep -qx -- "${link#*#}"; } || echo "$page: $link"
		done < <(grep -o '\]([^):]*)' "$page" | tr -d '])(')
	done
}

ktap_eq "the manual's links lead somewhere" "$(broken_links)" ""

# offers WORD...: the completions of the last word.
offers()
{
	COMP_WORDS=(build/bin/avioctl "$@")
	COMP_CWORD=$#
	_avioctl "${COMP_WORDS[0]}" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
	echo "${COMPREPLY[*]}"
}

ktap_eq "commands complete" "$(offers att)" attach
ktap_eq "so do a command's options" "$(offers attach --backg)" --background
ktap_eq "but not another command's" "$(offers run --backg)" ""
ktap_eq "a choice of values" "$(offers run --scope g)" globals
ktap_eq "a detector" "$(offers provoke --detect atom)" atomicity
ktap_match "a pid" " $(offers attach --exact $$) " " $$ "
ktap_eq "a user" "$(offers run --user roo)" root
ktap_eq "a folder, and no file" "$(offers run --results Doc) $(offers run --results Makef)" "Documentation "
ktap_match "a process's name" "$(offers attach --name manual.s)" '^manual\.sh$'

# These stand in for a machine that has such units and groups.
# shellcheck disable=SC2016,SC2317
systemctl()
{
	printf '%s loaded active running\n' shop.service 'sh$((6*7)).scope' other.service
}

# shellcheck disable=SC2317
find()
{
	echo "${*: -1}" | sed 's|%P|shop.slice|; s|%p|/sys/fs/cgroup/shop.slice|; s|\\n||'
}

ktap_eq "a unit" "$(offers attach --unit sho)" shop.service
ktap_match "whose name stays text" "$(offers attach --unit sh)" '6\\\*7'
ktap_eq "a control group, either way" \
	"$(offers attach --cgroup /sh) $(offers attach --cgroup /sys/f)" \
	"/shop.slice /sys/fs/cgroup/shop.slice"
ktap_match "the program after --" "$(offers run -- gzi)" '(^| )gzip( |$)'
ktap_eq "whose options are not ours" "$(offers run -- gzip --exa)" ""
ktap_done
